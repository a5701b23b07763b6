//! Who may do what: roles, tokens and the dashboard's sessions.

use super::guesses::Guesses;
use std::{
    collections::{HashMap, VecDeque},
    net::IpAddr,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use clap::ValueEnum;
use sha2::{Digest as _, Sha256};
use tokio::sync::RwLock;

use crate::store::{Store, StoreError};

/// The service reads the stored tokens again once its copy is this old.
pub const TOKEN_LAG: Duration = Duration::from_millis(200);
/// A long working day.
pub const SESSION_LENGTH: Duration = Duration::from_secs(12 * 3600);
/// About a megabyte. Beyond it the oldest is signed out.
const MAX_SESSIONS: usize = 10_000;
/// A random token of so many characters has 96 bits or more.
const STRONG_LENGTH: usize = 24;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Role {
    /// Reads everything, and asks what-if questions
    Read,
    /// Also creates and changes problems, and sends rows
    Write,
    /// Claims jobs and sends their results, and nothing else
    Worker,
    /// All of these, and deletes problems
    Admin,
}

impl Role {
    pub fn name(self) -> &'static str {
        match self {
            Self::Read => "read",
            Self::Write => "write",
            Self::Worker => "worker",
            Self::Admin => "admin",
        }
    }

    pub fn includes(self, other: Self) -> bool {
        self == other || self == Self::Admin || (self, other) == (Self::Write, Self::Read)
    }
}

/// Secrets are random and long, so a plain hash protects them; and the time to look one up betrays only its hash.
pub type Digest = [u8; 32];

pub fn digest(secret: &str) -> Digest {
    Sha256::digest(secret).into()
}

/// 256 bits from a cryptographic generator. The prefix lets a scanner find one that has leaked.
pub fn new_secret() -> String {
    format!("rgm_{:032x}{:032x}", rand::random::<u128>(), rand::random::<u128>())
}

#[derive(Clone)]
pub struct Grant {
    pub name: Arc<str>,
    pub role: Role,
}

pub enum Verdict {
    /// The service asks for no token.
    Open,
    Granted(Grant),
    Unknown,
    /// The caller's address has sent too many wrong tokens.
    Barred,
}

/// The tokens in use, or `None` if none has ever been made.
type Stored = Option<HashMap<Vec<u8>, Grant>>;

#[derive(Clone, Copy)]
struct Session {
    secret: Digest,
    token: Digest,
    start: Instant,
}

pub struct Access {
    store: Store,
    /// From `--token`.
    given: Option<Digest>,
    /// Whether that one is short enough to be guessed.
    is_given_weak: bool,
    guesses: Guesses,
    is_disabled: bool,
    stored: RwLock<Option<(Instant, Stored)>>,
    /// Oldest first.
    sessions: Mutex<VecDeque<Session>>,
}

impl Access {
    pub fn new(store: Store, token: Option<&str>, is_disabled: bool) -> Self {
        let (stored, sessions, guesses) = Default::default();
        let is_given_weak = token.is_some_and(|token| token.len() < STRONG_LENGTH);
        Self {
            store,
            given: token.map(digest),
            is_given_weak,
            guesses,
            is_disabled,
            stored,
            sessions,
        }
    }

    /// Judges a token that may be a guess. One that cannot be guessed passes even from a barred address, which many
    /// callers may share. `is_typed` says that a person sent it, so that a repeat counts too.
    pub async fn judge_attempt(
        &self,
        token: Digest,
        from: IpAddr,
        is_typed: bool,
    ) -> Result<Verdict, StoreError> {
        let verdict = self.judge(Some(token)).await?;
        let is_wrong = matches!(verdict, Verdict::Unknown);
        let is_weak = self.is_given_weak && self.given == Some(token);
        if (is_wrong || is_weak) && self.guesses.is_barred(from) {
            return Ok(Verdict::Barred);
        }
        if is_wrong {
            self.guesses.charge(from, (!is_typed).then_some(token));
        }
        Ok(verdict)
    }

    pub async fn judge(&self, token: Option<Digest>) -> Result<Verdict, StoreError> {
        if self.is_disabled {
            return Ok(Verdict::Open);
        }
        if token.is_some() && token == self.given {
            return Ok(Verdict::Granted(Grant { name: "--token".into(), role: Role::Admin }));
        }
        let verdict = |stored: &Stored| match stored {
            None if self.given.is_none() => Verdict::Open,
            _ => (stored.as_ref().zip(token))
                .and_then(|(grants, token)| grants.get(&token[..]).cloned())
                .map_or(Verdict::Unknown, Verdict::Granted),
        };
        let if_fresh = |copy: &Option<(Instant, Stored)>| {
            copy.as_ref()
                .filter(|(read_at, _)| read_at.elapsed() < TOKEN_LAG)
                .map(|copy| verdict(&copy.1))
        };
        if let Some(verdict) = if_fresh(&*self.stored.read().await) {
            return Ok(verdict);
        }
        let mut copy = self.stored.write().await;
        match if_fresh(&copy) {
            Some(verdict) => Ok(verdict),
            None => Ok(verdict(&copy.insert((Instant::now(), self.read_tokens().await?)).1)),
        }
    }

    async fn read_tokens(&self) -> Result<Stored, StoreError> {
        let records = self.store.tokens().await?;
        let in_use = records.iter().filter(|record| record.revoked_at.is_none());
        let grants = in_use.filter_map(|record| {
            let role = Role::from_str(&record.role, false).ok()?;
            Some((record.digest.clone(), Grant { name: record.name.as_str().into(), role }))
        });
        Ok((!records.is_empty()).then(|| grants.collect()))
    }

    /// A new secret that stands for the token, so that no browser has to keep that.
    pub fn open_session(&self, token: Digest) -> String {
        let (secret, mut sessions) = (new_secret(), self.sessions());
        if sessions.len() == MAX_SESSIONS {
            sessions.pop_front();
        }
        sessions.push_back(Session { secret: digest(&secret), token, start: Instant::now() });
        secret
    }

    pub fn token_of_session(&self, secret: &str) -> Option<Digest> {
        let wanted = digest(secret);
        let found = self.sessions().iter().rfind(|session| session.secret == wanted).copied();
        found
            .filter(|session| session.start.elapsed() < SESSION_LENGTH)
            .map(|session| session.token)
    }

    pub fn close_session(&self, secret: &str) {
        let wanted = digest(secret);
        self.sessions().retain(|session| session.secret != wanted);
    }

    fn sessions(&self) -> MutexGuard<'_, VecDeque<Session>> {
        self.sessions.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
