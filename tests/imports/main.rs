//! Imports run one way: down the layers, and in no circle among the files of a folder.

mod sources;

use std::collections::{BTreeMap, BTreeSet};

use sources::{Module, Sources};

/// For each folder that has an order, its parts. Each may import only those before it.
const LAYERS: [(&str, &str); 2] = [
    (
        "",
        "math chart domain forecast simulate surrogate optimize spec stage catalog backtest study \
         metrics store ingest jobs scheduler service http cli",
    ),
    (
        "forecast",
        "data family belief dynamic hmm settings models ensemble report input_model pooled",
    ),
];
/// The core is all that stands before this part. It has no runtime, database or clock.
const FIRST_OF_SERVICE: &str = "metrics";
const IMPURE: [&str; 7] =
    ["tokio", "sqlx", "axum", "Instant", "SystemTime", "Utc::now", "rand::random"];

fn rank(folder: &[String], part: &str) -> Option<Option<usize>> {
    let (_, order) = LAYERS.iter().find(|(name, _)| *name == folder.join("/"))?;
    Some(order.split_whitespace().position(|known| known == part))
}

/// An import between two parts of a folder is an edge between them. A folder's own file and its parts may use each other.
fn faults(sources: &Sources) -> BTreeSet<String> {
    let mut faults = BTreeSet::new();
    let mut edges: BTreeMap<Module, BTreeSet<Module>> = BTreeMap::new();
    for (module, text) in sources.files() {
        for depth in 0..module.len() {
            if rank(&module[..depth], &module[depth]) == Some(None) {
                faults.insert(format!("{} has no place in LAYERS", module[..=depth].join("/")));
            }
        }
        if module.first().is_some_and(|top| rank(&[], top) < rank(&[], FIRST_OF_SERVICE)) {
            let used = IMPURE.iter().filter(|name| text.contains(*name));
            faults.extend(used.map(|name| format!("{} uses {name}", module.join("/"))));
        }
        for target in sources.imports(module) {
            let shared = module.iter().zip(&target).take_while(|(a, b)| a == b).count();
            let (Some(from), Some(to)) = (module.get(shared), target.get(shared)) else { continue };
            if rank(&module[..shared], from) < rank(&module[..shared], to) {
                faults.insert(format!(
                    "{} imports {}, which stands below it",
                    module.join("/"),
                    target.join("/")
                ));
            }
            edges.entry(module[..=shared].to_vec()).or_default().insert(target[..=shared].to_vec());
        }
    }
    for start in edges.keys() {
        let (mut reached, mut open) = (BTreeSet::new(), vec![start]);
        while let Some(part) = open.pop() {
            open.extend(edges.get(part).into_iter().flatten().filter(|next| reached.insert(*next)));
        }
        if reached.contains(start) {
            faults.insert(format!("{} is in a circle", start.join("/")));
        }
    }
    faults
}

#[test]
fn imports_run_one_way() {
    let sources = Sources::read(concat!(env!("CARGO_MANIFEST_DIR"), "/src").as_ref());
    assert!(sources.files().count() > 100);
    let faults = faults(&sources);
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn each_kind_of_fault_is_found() {
    let found = |files: &[(&str, &str)]| Vec::from_iter(faults(&Sources::of(files))).join("; ");
    let store = ("store/mod", "pub struct Store;");
    assert_eq!(found(&[store, ("http/a", "use crate::store::Store;")]), "");
    assert_eq!(
        found(&[
            store,
            ("math/a", "// crate::store::Store\n#[cfg(test)]\nmod tests { use crate::store; }")
        ]),
        ""
    );
    for text in
        ["use crate::{math::{a, b}, store::Store};", "fn f(_: super::super::store::Store) {}"]
    {
        assert_eq!(
            found(&[store, ("math/a", text)]),
            "math/a imports store, which stands below it"
        );
    }
    assert_eq!(
        found(&[("forecast/report", ""), ("forecast/hmm/a", "use crate::forecast::report::*;")]),
        "forecast/hmm/a imports forecast/report, which stands below it"
    );
    let through_the_folder = [
        ("jobs/mod", "pub use a::A; use self::b::B;"),
        ("jobs/a", "use super::B;"),
        ("jobs/b", "use super::{A};"),
    ];
    assert_eq!(found(&through_the_folder), "jobs/a is in a circle; jobs/b is in a circle");
    assert_eq!(found(&[("stage/a", "use tokio::sync;")]), "stage/a uses tokio");
    assert_eq!(found(&[("extras", "")]), "extras has no place in LAYERS");
}
