//! Slows down the guessing of tokens, address by address.

use std::{
    collections::HashMap,
    net::IpAddr,
    sync::{Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

/// A token's hash.
type Digest = [u8; 32];

/// Each wrong token adds this much to a debt that time pays off.
const PRICE: Duration = Duration::from_secs(1);
/// An address that owes more must wait.
const CREDIT: Duration = Duration::from_secs(20);
/// Beyond so many debtors, all further ones share an account.
const MOST_ADDRESSES: usize = 10_000;

#[derive(Clone, Copy)]
struct Account {
    paid_off_at: Instant,
    last_wrong: Option<Digest>,
}

#[derive(Default)]
pub struct Guesses(Mutex<HashMap<Option<IpAddr>, Account>>);

impl Guesses {
    pub fn is_barred(&self, address: IpAddr) -> bool {
        let accounts = self.accounts();
        let account = accounts.get(&Some(address)).or(accounts.get(&None));
        account.is_some_and(|account| account.paid_off_at > Instant::now() + CREDIT)
    }

    /// Counts a wrong token. A program that keeps sending the same `token` is not guessing, and pays once.
    pub fn charge(&self, address: IpAddr, token: Option<Digest>) {
        let (mut accounts, now) = (self.accounts(), Instant::now());
        if accounts.len() >= MOST_ADDRESSES {
            accounts.retain(|_, account| account.paid_off_at > now);
        }
        let has_room = accounts.len() < MOST_ADDRESSES || accounts.contains_key(&Some(address));
        let fresh = Account { paid_off_at: now, last_wrong: None };
        let account = accounts.entry(has_room.then_some(address)).or_insert(fresh);
        if token.is_none() || token != account.last_wrong {
            *account =
                Account { paid_off_at: account.paid_off_at.max(now) + PRICE, last_wrong: token };
        }
    }

    fn accounts(&self) -> MutexGuard<'_, HashMap<Option<IpAddr>, Account>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
