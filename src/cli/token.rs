//! `regimen token`. It works on the database itself, also while that is served.

use std::{fmt::Write as _, fs, io::Write, path::Path};

use super::{Database, Outcome};
use crate::domain::time;
use crate::service::access::{Role, TOKEN_LAG, digest, new_secret};
use crate::service::is_name;
use crate::store::Store;
use crate::store::file::Draft;

#[derive(clap::Args)]
pub struct Options {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    database: Database,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Make a token and print it; it cannot be shown again
    Create {
        /// Who or what will use it
        name: String,
        #[arg(long, env = "REGIMEN_ROLE")]
        role: Role,
    },
    /// List the tokens
    List,
    /// Make a token useless at once
    Revoke { name: String },
}

pub async fn run(Options { action, database: Database { db } }: Options) -> Outcome {
    let is_new = !db.exists();
    if is_new && !matches!(action, Action::Create { .. }) {
        return Err(
            format!("there is no {}; name the service's database with --db", db.display()).into()
        );
    }
    let store =
        Store::open(&db).await.map_err(|error| format!("cannot open {}: {error}", db.display()))?;
    let mut output = String::new();
    match action {
        Action::Create { name, role } => {
            if !is_name(&name) {
                return Err("a name has up to 64 ASCII letters, digits, `-`, `_` and `.`, and starts with a letter or a digit".into());
            }
            let secret = new_secret();
            if !store.add_token(&name, role.name(), &digest(&secret)).await? {
                return Err(format!(
                    "a token named `{name}` is in use; revoke it, or choose another name"
                )
                .into());
            }
            let novelty = if is_new { "the new database " } else { "" };
            eprintln!(
                "made the {} token `{name}` in {novelty}{}; it cannot be shown again",
                role.name(),
                db.display()
            );
            writeln!(output, "{secret}")?;
        }
        Action::Revoke { name } => {
            if !store.revoke_token(&name).await? {
                return Err(
                    format!("no token named `{name}` is in use; see `regimen token list`").into()
                );
            }
            eprintln!("revoked `{name}`");
        }
        Action::List => {
            let tokens = store.tokens().await?;
            let width = tokens.iter().map(|token| token.name.len()).fold("name".len(), usize::max);
            let shown = |at: i64| time::timestamp(at - at % 1000);
            writeln!(output, "{:width$}  {:6}  {:20}  revoked", "name", "role", "created")?;
            for token in tokens {
                let (created, revoked) =
                    (shown(token.created_at), token.revoked_at.map_or("-".to_owned(), shown));
                writeln!(output, "{:width$}  {:6}  {created}  {revoked}", token.name, token.role)?;
            }
        }
    }
    // By then, a running service knows of the change.
    tokio::time::sleep(TOKEN_LAG).await;
    Ok(std::io::stdout().write_all(output.as_bytes())?)
}

/// Makes the token `first-ROLE`, unless the database has ever had it.
pub async fn make_first(store: &Store, role: Role, path: &Path) -> Outcome {
    let name = format!("first-{}", role.name());
    if store.tokens().await?.iter().all(|token| token.name != name) {
        // The file comes first: after a crash between the two, the next start makes both anew.
        let secret = new_secret();
        let written = Draft::near(path).and_then(|draft| {
            fs::write(&draft.0, format!("{secret}\n"))?;
            draft.publish(path)
        });
        written.map_err(|error| format!("cannot write {}: {error}", path.display()))?;
        store.add_token(&name, role.name(), &digest(&secret)).await?;
    }
    if role == Role::Admin && path.exists() {
        let path = path.display();
        tracing::info!(
            "the first admin token is in {path}; under Compose, read it with `docker compose exec regimen cat {path}`"
        );
    }
    Ok(())
}
