//! The threads that do the mathematics. They have a lower priority than those that answer requests.

use std::any::Any;
use std::sync::LazyLock;

use tokio::runtime::{Builder, Runtime};

use super::RunError;

/// Only its blocking pool is used. That of the service's own runtime lends its threads to requests.
static THREADS: LazyLock<std::io::Result<Runtime>> = LazyLock::new(|| {
    Builder::new_current_thread().thread_name("compute").on_thread_start(give_way).build()
});

/// On Linux each thread has its own niceness, which the threads that it starts, such as rayon's, inherit.
fn give_way() {
    #[cfg(target_os = "linux")]
    // SAFETY: it takes no pointer, and a refusal only leaves the priority as it was.
    unsafe {
        libc::nice(10);
    }
}

/// A panic in `work` fails its stage and nothing else.
pub(super) async fn compute<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, RunError> + Send + 'static,
) -> Result<T, RunError> {
    let internal =
        |error: String| RunError::Stage(format!("an internal error ({error})"), Vec::new());
    let threads = THREADS.as_ref().map_err(|error| internal(error.to_string()))?;
    // One type for all work, so that the runtime's task is compiled once.
    let work: Box<dyn FnOnce() -> Box<dyn Any + Send> + Send> = Box::new(|| Box::new(work()));
    let outcome =
        threads.spawn_blocking(work).await.map_err(|error| internal(error.to_string()))?;
    *outcome.downcast().map_err(|_| internal("a result of another type".into()))?
}

/// The same with a pool of threads of its own, so that a stage's parallel parts never queue behind it.
pub async fn compute_on_all_cores<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, RunError> + Send + 'static,
) -> Result<T, RunError> {
    compute(|| {
        let pool = rayon::ThreadPoolBuilder::new().thread_name(|_| "catalog".to_owned()).build();
        pool.map_err(|error| RunError::Stage(error.to_string(), Vec::new()))?.install(work)
    })
    .await
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_panic_becomes_a_failed_stage_with_its_message() {
        let error = compute::<()>(|| panic!("out of range")).await.unwrap_err();
        assert!(
            matches!(&error, RunError::Stage(reason, _) if reason.contains("out of range")),
            "{error}"
        );
    }
}
