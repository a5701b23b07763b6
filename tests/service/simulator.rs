//! An external problem, and a worker's side of the protocol.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::harness::{Reply, Server, demand, eventually, number};

/// One variable, `x`, from 0 to 10, for the simulator `sim`. A first stage has 18 calls.
pub fn external() -> Value {
    json!({
        "input": {"series": ["demand"], "family": "exponential", "regimes": 1},
        "simulator": {"kind": "external", "name": "sim"},
        "decision": [{"name": "x", "min": 0, "max": 10}],
        "budget": {"initial_points": 6, "evaluations": 12, "replications": 2}
    })
}

pub const FIRST_CALLS: usize = 18;

pub fn rows() -> Vec<Value> {
    demand(1, &[(40, 5.0)])
}

/// A service whose problem `p` has begun its first stage.
pub fn started(spec: &Value) -> Server {
    let server = Server::with_problem(spec);
    server.append("p", &rows());
    server
}

/// A bowl with its lowest point at 3.
pub fn bowl(job: &Value) -> Value {
    let cost = (number(&job["decision"]["x"]) - 3.0).powi(2);
    json!({"outputs": {"objective": [cost - 0.01, cost + 0.01]}})
}

impl Server {
    /// Claims jobs of `sim`, with these further settings.
    pub fn claim(&self, mut settings: Value) -> Vec<Value> {
        settings["simulator"] = json!("sim");
        self.send("POST", "/v1/jobs/claim", &settings).json(200)["jobs"].as_array().unwrap().clone()
    }

    pub fn next_job(&self, lease_seconds: f64) -> Value {
        self.claim(json!({"wait": 100, "lease_seconds": lease_seconds})).remove(0)
    }

    pub fn post_to_job(&self, job: &Value, route: &str, body: &str) -> Reply {
        self.request(
            "POST",
            &format!("/v1/jobs/{}/{route}", job["id"].as_str().unwrap()),
            &[],
            body,
        )
    }

    pub fn heartbeat(&self, job: &Value) -> Reply {
        self.post_to_job(job, "heartbeat", "")
    }

    /// Sends a result, and returns whether it counted.
    pub fn answer(&self, job: &Value, result: &Value) -> bool {
        self.post_to_job(job, "result", &result.to_string()).json(200)["accepted"]
            .as_bool()
            .unwrap()
    }

    pub fn progress(&self) -> Value {
        self.problem("p")["status"]["progress"].clone()
    }

    /// Answers jobs one at a time until `p` is ready or has failed, and returns them.
    pub fn work(&self, simulate: impl Fn(&Value) -> Value) -> Vec<Value> {
        let mut answered = Vec::new();
        eventually(|| {
            for job in self.claim(json!({"wait": 0.02})) {
                self.answer(&job, &simulate(&job));
                answered.push(job);
            }
            let status = &self.problem("p")["status"];
            (status["state"] == "ready" || status["state"] == "failed").then_some(())
        });
        answered
    }

    /// Checks that the first stage of `p` ends with each of its calls counted once, and returns the calls.
    #[track_caller]
    pub fn assert_counted_once(&self) -> Vec<Value> {
        assert_eq!(self.fresh_decision("p")["evaluations"], FIRST_CALLS);
        let simulations = self.list("/v1/problems/p/simulations", 100);
        let distinct = |field: &str| {
            simulations
                .iter()
                .map(|call| call[field].as_u64().unwrap())
                .collect::<BTreeSet<_>>()
                .len()
        };
        assert_eq!([simulations.len(), distinct("evaluation"), distinct("seed")], [FIRST_CALLS; 3]);
        simulations
    }
}
