//! `regimen backup` and `regimen restore`.

use std::{
    error::Error,
    fs::File,
    io,
    path::{Path, PathBuf},
};

use clap::builder::BoolishValueParser;

use super::{Database, Outcome};
use crate::store::file::{self, Draft};

#[derive(clap::Args)]
pub struct Backup {
    /// The new file, or - for standard output
    file: PathBuf,
    #[command(flatten)]
    database: Database,
}

#[derive(clap::Args)]
pub struct Restore {
    /// The backup, or - for standard input
    file: PathBuf,
    #[command(flatten)]
    database: Database,
    /// Replace a database that exists; it is kept under another name
    #[arg(long, env = "REGIMEN_FORCE", value_parser = BoolishValueParser::new())]
    force: bool,
}

fn is_standard(path: &Path) -> bool {
    path == Path::new("-")
}

pub async fn backup(Backup { file, database: Database { db } }: Backup) -> Outcome {
    let work = async {
        if is_standard(&file) {
            let copy = file::snapshot(&db, &db).await?;
            io::copy(&mut File::open(&copy.0)?, &mut io::stdout())?;
        } else if file.exists() {
            return Err("that file exists; choose a new name".into());
        } else {
            file::snapshot(&db, &file).await?.publish(&file)?;
            eprintln!("wrote {}, and checked it", file.display());
        }
        Ok::<_, Box<dyn Error>>(())
    };
    Ok(work.await.map_err(|error| {
        format!("cannot back up {} to {}: {error}", db.display(), file.display())
    })?)
}

pub async fn restore(Restore { file, database, force }: Restore) -> Outcome {
    let db = file::resolved(&database.db);
    let about = |path: &Path, error: &dyn Error| {
        format!("nothing was restored: {}: {error}", path.display())
    };
    let _lock = file::lock(&db).map_err(|error| about(&db, &error))?;
    let exists = db.exists();
    if exists && !force {
        return Err(format!(
            "{} exists; with --force it is replaced, and kept under another name",
            db.display()
        )
        .into());
    }
    let received =
        is_standard(&file).then(|| receive(&db)).transpose().map_err(|error| about(&db, &error))?;
    let source = received.as_ref().map_or(&file, |received| &received.0);
    let copy = file::snapshot(source, &db).await.map_err(|error| about(&file, &error))?;

    // Even with no database, a log that is left must not be applied to the restored one.
    let old =
        file::beside(&db, &chrono::Utc::now().format(".replaced-%Y%m%dT%H%M%S%3f").to_string());
    file::set_aside(&db, &old)?;
    if exists {
        eprintln!("the old database is now {}", old.display());
    }
    copy.publish(&db)?;
    eprintln!("restored {}", db.display());
    Ok(())
}

fn receive(near: &Path) -> io::Result<Draft> {
    let draft = Draft::near(near)?;
    io::copy(&mut io::stdin(), &mut File::create(&draft.0)?)?;
    Ok(draft)
}
