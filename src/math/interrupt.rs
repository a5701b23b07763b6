//! Ends a long calculation from within, without an error path through every loop.
//!
//! A check unwinds the stack, as a panic does but in silence, so whatever the calculation was changing must be dropped.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

thread_local! {
    static IS_UNWANTED: RefCell<Option<Box<dyn Fn() -> bool>>> = const { RefCell::new(None) };
}

struct Interrupted;

/// Runs `work` on this thread. `None` if it met a [`check`] while it was unwanted.
pub fn when<T>(is_unwanted: impl Fn() -> bool + 'static, work: impl FnOnce() -> T) -> Option<T> {
    let outer = IS_UNWANTED.replace(Some(Box::new(is_unwanted)));
    let outcome = catch_unwind(AssertUnwindSafe(work));
    IS_UNWANTED.set(outer);
    match outcome {
        Ok(value) => Some(value),
        Err(cause) if cause.is::<Interrupted>() => None,
        Err(panic) => resume_unwind(panic),
    }
}

/// Belongs in every loop that can last a second.
pub fn check() {
    if IS_UNWANTED.with_borrow(|test| test.as_ref().is_some_and(|is_unwanted| is_unwanted())) {
        resume_unwind(Box::new(Interrupted));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_unwanted_work_ends_and_a_panic_stays_one() {
        let work = || {
            check();
            7
        };
        assert_eq!((when(|| false, work), when(|| true, work), work()), (Some(7), None, 7));
        assert!(catch_unwind(|| when(|| false, || panic!("a fault"))).is_err());
    }
}
