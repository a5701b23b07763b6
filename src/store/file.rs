//! The database as a file: who may serve it, and copies of it.

use std::{
    fs::{self, File, TryLockError},
    io,
    path::{Path, PathBuf},
};

use sqlx::{ConnectOptions, Connection};

use super::{StoreError, migrations, options};

#[derive(Debug, thiserror::Error)]
pub enum FileError {
    #[error("another Regimen is using it; stop that one, or choose another file with --db")]
    InUse,
    #[error("it is not a Regimen database")]
    Foreign,
    #[error("it is damaged: {0}")]
    Damaged(String),
    #[error("{0}")]
    Store(#[from] StoreError),
    #[error("{0}")]
    Io(#[from] io::Error),
}

impl From<sqlx::Error> for FileError {
    fn from(error: sqlx::Error) -> Self {
        Self::Store(error.into())
    }
}

/// The path with something added to its name.
pub fn beside(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// Where the database really is, so that a link to it shares its lock and its log.
pub fn resolved(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}

/// The sole right to serve or replace a database, until the file is dropped or the process dies.
///
/// The lock is on a file of its own: closing any handle of the database would release SQLite's locks on it.
pub fn lock(database: &Path) -> Result<File, FileError> {
    // Windows cannot lock a file that is open for appending alone.
    let path = beside(&resolved(database), ".lock");
    let file = File::options().create(true).write(true).truncate(false).open(path)?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err(FileError::InUse),
        Err(TryLockError::Error(error)) => Err(error.into()),
    }
}

/// A file that is removed unless it is given its final name.
pub struct Draft(pub PathBuf);

impl Draft {
    /// A new, empty one, which only its owner can read.
    pub fn near(path: &Path) -> io::Result<Self> {
        let path = beside(path, &format!(".{:08x}.partial", rand::random::<u32>()));
        let mut options = File::options();
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        options.write(true).create_new(true).open(&path)?;
        Ok(Self(path))
    }

    /// Both the content and the name are on disk when it returns.
    pub fn publish(self, path: &Path) -> io::Result<()> {
        File::options().write(true).open(&self.0)?.sync_all()?;
        fs::rename(&self.0, path)?;
        #[cfg(unix)]
        File::open(std::path::absolute(path)?.parent().unwrap_or(path))?.sync_all()?;
        Ok(())
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
    }
}

/// A checked copy of a database as it is at one moment, made beside `near`. Writers are not held up.
pub async fn snapshot(source: &Path, near: &Path) -> Result<Draft, FileError> {
    fs::metadata(source)?;
    let mut connection = options(source).read_only(true).connect().await?;
    if migrations::version(&mut connection).await? == 0 {
        return Err(FileError::Foreign);
    }
    let draft = Draft::near(near)?;
    // An absolute path cannot be mistaken for a URI.
    let target = std::path::absolute(&draft.0)?;
    sqlx::query("VACUUM INTO ?").bind(target.to_string_lossy()).execute(&mut connection).await?;
    connection.close().await?;

    let mut copy = options(&draft.0).read_only(true).connect().await?;
    let verdict: String =
        sqlx::query_scalar("PRAGMA integrity_check(1)").fetch_one(&mut copy).await?;
    copy.close().await?;
    if verdict == "ok" { Ok(draft) } else { Err(FileError::Damaged(verdict)) }
}

/// Gives a database and its log another name.
pub fn set_aside(database: &Path, to: &Path) -> io::Result<()> {
    for suffix in ["", "-wal", "-shm"] {
        match fs::rename(beside(database, suffix), beside(to, suffix)) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
            _ => {}
        }
    }
    Ok(())
}
