use std::{
    sync::{
        RwLock,
        atomic::{AtomicBool, Ordering},
    },
    thread,
    time::Duration,
};

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::json;

use crate::harness::{Server, eventually, inventory, number};

const WRITERS: u32 = 6;

/// Sends pairs of undated rows, each until it is acknowledged. Returns the values, and how many answers were replays.
fn write(writer: u32, url: &RwLock<String>, is_done: &AtomicBool) -> (Vec<u32>, usize) {
    let agent: ureq::Agent = ureq::Agent::config_builder().proxy(None).build().into();
    let (mut acknowledged, mut replays) = (Vec::new(), 0);
    for value in
        (1 + writer..).step_by(WRITERS as usize).take_while(|_| !is_done.load(Ordering::Relaxed))
    {
        let rows = json!([{"demand": value}, {"demand": value}]);
        let answer = eventually(|| {
            let address =
                format!("{}/v1/problems/crashing-{}/observations", url.read().unwrap(), writer % 2);
            agent.post(address).header("idempotency-key", value.to_string()).send_json(&rows).ok()
        });
        replays += usize::from(answer.headers().contains_key("idempotent-replayed"));
        acknowledged.extend([value; 2]);
    }
    (acknowledged, replays)
}

/// Returns how many writes were committed by a process that died before it could say so.
fn survive(rounds: usize) -> usize {
    let mut server = Server::start();
    let names = ["crashing-0", "crashing-1"];
    names.iter().for_each(|name| drop(server.create(name, &inventory())));
    let (url, is_done) = (&RwLock::new(server.url.clone()), &AtomicBool::new(false));
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let written: Vec<_> = thread::scope(|scope| {
        let writers: Vec<_> =
            (0..WRITERS).map(|writer| scope.spawn(move || write(writer, url, is_done))).collect();
        for _ in 0..rounds {
            thread::sleep(Duration::from_micros(rng.random_range(0..150_000)));
            server.crash_and_restart();
            url.write().unwrap().clone_from(&server.url);
        }
        is_done.store(true, Ordering::Relaxed);
        writers.into_iter().map(|writer| writer.join().unwrap()).collect()
    });

    for (index, name) in names.into_iter().enumerate() {
        let mut expected: Vec<u32> =
            written.iter().skip(index).step_by(2).flat_map(|own| own.0.clone()).collect();
        let rows = server.list(&format!("/v1/problems/{name}/observations"), 10_000);
        let mut stored: Vec<u32> = rows.iter().map(|row| number(&row["demand"]) as u32).collect();
        expected.sort_unstable();
        stored.sort_unstable();
        assert!(stored == expected, "{} rows are stored, of {}", stored.len(), expected.len());
        // Kills that happen to hit one stage in a row look like its own doing.
        server.change(name, &json!({}));
        assert_eq!(server.fresh_decision(name)["observations"], stored.len());
        eprintln!("{name} holds its {} rows", stored.len());
    }
    assert_eq!(server.sql("PRAGMA integrity_check"), ["ok"]);
    written.iter().map(|own| own.1).sum()
}

#[test]
fn kills_under_concurrent_writers_lose_and_double_nothing() {
    survive(10);
}

#[test]
#[ignore = "takes a minute"]
fn nor_do_two_hundred_kills() {
    let replays = survive(200);
    eprintln!("{replays} answers were replays");
    assert!(replays > 0, "no kill came between a commit and its answer");
}
