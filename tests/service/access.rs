use crate::{
    harness::{Reply, Server, inventory},
    routes::{Operation, operations},
    stream::follow,
};

const ROLES: [&str; 4] = ["read", "write", "worker", "admin"];

fn bearer(server: &Server, name: &str, role: &str) -> String {
    format!("Bearer {}", server.output(&format!("token create {name} --role {role}")))
}

fn list_as(server: &Server, bearer: &str) -> Reply {
    server.request("GET", "/v1/problems", &[("authorization", bearer)], "")
}

/// The policy, stated apart from the service's own table. `None` lets anyone in.
fn allowed(operation: &str) -> Option<&'static [&'static str]> {
    Some(match operation.trim_end_matches("_of_item") {
        "healthz" | "readyz" => return None,
        "claim_jobs" | "renew_lease" | "send_result" => &["worker", "admin"],
        "delete_problem" | "delete_catalog" | "delete_item" => &["admin"],
        "metrics" | "evaluate_decision" | "export_table" | "export_orders" | "stream_decisions" => {
            &["read", "write", "admin"]
        }
        _ if operation.starts_with("get_") || operation.starts_with("list_") => {
            &["read", "write", "admin"]
        }
        _ => &["write", "admin"],
    })
}

#[test]
fn every_documented_route_admits_just_its_roles() {
    let server = Server::start();
    let bearers = ROLES.map(|role| bearer(&server, role, role));
    for Operation { method, route, path, document } in operations() {
        let status = |headers: &[(&str, &str)]| server.request(&method, &path, headers, "").status;
        let allowed = allowed(document["operationId"].as_str().unwrap());
        let documented = document["security"][0]["token"][0].as_str();
        assert_eq!(documented, allowed.map(|roles| roles[0]), "{method} {route}");
        let strangers = [status(&[]), status(&[("authorization", "Bearer guess")])];
        assert_eq!(strangers, [if allowed.is_some() { 401 } else { 200 }; 2], "{method} {route}");
        for (role, bearer) in ROLES.iter().zip(&bearers) {
            let status = status(&[("authorization", bearer)]);
            let is_barred = allowed.is_some_and(|roles| !roles.contains(role));
            assert!(
                status != 401 && (status == 403) == is_barred,
                "{role}: {method} {route}: {status}"
            );
        }
    }
}

#[test]
fn tokens_take_effect_at_once_and_are_stored_hashed() {
    let server = Server::with_problem(&inventory());
    let reader = bearer(&server, "reports", "read");
    let refusal = server.get("/v1/problems");
    refusal.error(401, "Bearer");
    assert_eq!(refusal.header("www-authenticate"), "Bearer");
    list_as(&server, &reader).json(200);
    server.refused("token create reports --role admin", "in use");
    let secret = reader.trim_start_matches("Bearer ");
    for file in std::fs::read_dir(server.folder.path()).unwrap() {
        let bytes = std::fs::read(file.unwrap().path()).unwrap();
        assert!(!String::from_utf8_lossy(&bytes).contains(secret));
    }
    let listed = server.output("token list");
    assert!(listed.contains("reports  read") && !listed.contains(secret), "{listed}");

    let events = follow(&server, "", &[("authorization", &reader)]);
    server.output("token revoke reports");
    list_as(&server, &reader).error(401, "revoked");
    assert_eq!(events.count(), 1, "the stream ends after its first status");
    assert_eq!(server.get("/v1/problems").status, 401, "it stays closed with no token left");
    server.refused("token revoke reports", "no token");
    list_as(&server, &bearer(&server, "reports", "read")).json(200);
}

#[test]
fn the_token_of_the_flag_is_an_admins() {
    let server = Server::start_with(&[("REGIMEN_TOKEN", "open-sesame")]);
    list_as(&server, "Bearer open").error(401, "wrong");
    let admin = [("authorization", "Bearer open-sesame")];
    server.request("DELETE", "/v1/problems/p", &admin, "").error(404, "no problem");
}

#[test]
fn an_open_service_refuses_other_sites_and_foreign_hosts() {
    let server = Server::start_with(&[("REGIMEN_ALLOW_HOST", "regimen.test")]);
    let spec = inventory().to_string();
    let put = |header| server.request("PUT", "/v1/problems/p", &[header], &spec);
    for header in [
        ("sec-fetch-site", "cross-site"),
        ("sec-fetch-site", "same-site"),
        ("origin", "http://other.test"),
        ("origin", "null"),
    ] {
        put(header).error(403, "another site");
    }
    for host in ["other.test", "localhost.other.test:8080", "127.0.0.1.other.test"] {
        put(("host", host)).error(403, "--allow-host");
        let read = |path| server.request("GET", path, &[("host", host)], "").status;
        assert_eq!(["/", "/v1/problems", "/healthz"].map(read), [403, 403, 200]);
    }
    assert_eq!(server.get("/v1/problems/p").status, 404);

    put(("origin", &server.url)).json(201);
    for header in [
        ("sec-fetch-site", "same-origin"),
        ("host", "LOCALHOST:1"),
        ("host", "[::1]"),
        ("host", "regimen.test"),
    ] {
        put(header).json(200);
    }
    let link = [
        ("sec-fetch-site", "cross-site"),
        ("sec-fetch-mode", "navigate"),
        ("sec-fetch-dest", "document"),
    ];
    assert_eq!(server.request("GET", "/", &link, "").status, 200);
    assert_eq!(server.request("POST", "/problems/p/cancel", &link, "").status, 403);
}

#[test]
fn beyond_loopback_it_is_open_only_when_told() {
    let mut server = Server::start();
    server.refused("serve --listen 0.0.0.0:0 --db other.db", "--no-auth");
    server.refused("serve --listen 127.0.0.1:0 --db other.db --no-auth --token t", "contradict");
    let everywhere = ("REGIMEN_LISTEN", "0.0.0.0:0");
    let mut restart = |setting| {
        server.restart_with(&[everywhere, setting]);
        server.url = server.url.replace("0.0.0.0", "127.0.0.1");
        let token = std::fs::read_to_string(server.folder.path().join("token")).unwrap_or_default();
        (
            server.get("/v1/problems").status,
            list_as(&server, &format!("Bearer {}", token.trim())).status,
            token,
        )
    };
    assert_eq!(restart(("REGIMEN_NO_AUTH", "true")).0, 200);
    let first = restart(("REGIMEN_ADMIN_TOKEN_FILE", "token"));
    assert_eq!((first.0, first.1), (401, 200));
    assert_eq!(
        restart(("REGIMEN_ADMIN_TOKEN_FILE", "token")),
        first,
        "only the first start makes one"
    );
}

#[test]
fn a_session_has_its_tokens_role_until_either_ends() {
    let server = Server::with_problem(&inventory());
    let [reader, worker] =
        ["read", "worker"].map(|role| server.output(&format!("token create {role} --role {role}")));
    let sign_in =
        |token: &str, next: &str| server.post_form("/login", &format!("token={token}&next={next}"));
    assert_eq!(server.get("/problems/p").header("location"), "/login?next=%2Fproblems%2Fp");
    for token in ["wrong", &worker] {
        assert_eq!(sign_in(token, "/").header("set-cookie"), "");
    }
    for (next, location) in [
        ("/problems/p", "/problems/p"),
        ("//other.test", "/"),
        ("/%5Cother.test", "/"),
        ("http://other.test", "/"),
    ] {
        assert_eq!(sign_in(&reader, next).header("location"), location);
    }
    let session = || {
        let cookie = sign_in(&reader, "/").header("set-cookie").to_owned();
        assert!(cookie.contains("HttpOnly") && !cookie.contains(&reader), "{cookie}");
        cookie.split(';').next().unwrap().to_owned()
    };
    let (first, second) = (session(), session());
    let status = |method, path, cookie: &str| {
        server
            .request(method, path, &[("cookie", cookie)], if method == "GET" { "" } else { "{}" })
            .status
    };
    assert_eq!(
        [status("GET", "/problems/p", &first), status("PATCH", "/v1/problems/p", &first)],
        [200, 403]
    );
    assert_eq!(status("POST", "/problems/p/backtest", &first), 403);
    let forged = [("cookie", first.as_str()), ("sec-fetch-site", "same-site")];
    server.request("GET", "/v1/problems", &forged, "").error(403, "another site");

    status("POST", "/logout", &first);
    assert_eq!([&first, &second].map(|cookie| status("GET", "/v1/problems", cookie)), [401, 200]);
    server.output("token revoke read");
    assert_eq!(status("GET", "/v1/problems", &second), 401);
}
