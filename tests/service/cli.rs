use crate::{
    harness::{Server, eventually, inventory, read, regimen},
    stream::follow,
};

#[test]
fn the_demo_serves_decisions_that_change() {
    let server = Server::start_with(&[("REGIMEN_DEMO", "1")]);
    for name in ["demo-inventory", "demo-newsvendor", "demo-portfolio"] {
        let decision = || {
            let reply = server.get(&format!("/v1/problems/{name}/decision?wait=60"));
            (reply.status == 200).then(|| reply.json(200)["decision"].clone())
        };
        let first = eventually(decision);
        eventually(|| decision().filter(|later| *later != first));
    }
}

#[test]
fn the_committed_openapi_document_is_current() {
    let document = Server::start().get("/openapi.json").json(200);
    let served = format!("{document:#}\n");
    if std::env::var_os("UPDATE_OPENAPI").is_some() {
        std::fs::write(concat!(env!("CARGO_MANIFEST_DIR"), "/openapi/openapi.json"), &served)
            .unwrap();
    }
    assert!(
        read("openapi/openapi.json") == served,
        "run `UPDATE_OPENAPI=1 cargo test --test service openapi`"
    );
    for reference in served.split("\"$ref\": \"#").skip(1).filter_map(|rest| rest.split('"').next())
    {
        assert!(document.pointer(reference).is_some(), "{reference} is not defined");
    }
}

#[test]
fn the_reference_is_served_from_the_binary() {
    let server = Server::start();
    assert_eq!(server.get("/docs").header("location"), "/docs/");
    assert_eq!(server.get("/docs/../package.json").status, 404);
    let page = server.get("/docs/");
    assert!(
        page.text.contains("swagger-ui-bundle.js") && !page.text.contains("://"),
        "{}",
        page.text
    );
    assert_eq!(server.get("/docs/swagger-ui-bundle.js").status, 200);
    let settings = server.get("/docs/swagger-initializer.js").text;
    assert!(
        settings.contains(r#""validatorUrl": "none""#) && settings.contains("/openapi.json"),
        "{settings}"
    );
}

#[test]
fn a_taken_port_is_an_error_that_names_the_cure() {
    let server = Server::start();
    let output = regimen()
        .args(["serve", "--listen", server.url.trim_start_matches("http://")])
        .output()
        .unwrap();
    assert!(!output.status.success());
    assert!(String::from_utf8_lossy(&output.stderr).contains("--listen"));
}

#[cfg(unix)]
#[test]
fn the_health_check_passes_until_a_signal_stops_the_service_cleanly() {
    let mut server = Server::start();
    let url = server.url.clone();
    let is_ready =
        || regimen().args(["healthcheck", "--url", &url]).output().unwrap().status.success();
    assert!(is_ready());
    server.create("p", &inventory());
    let stream = follow(&server, "", &[]);
    crate::harness::terminate(&server.process);
    assert_eq!(stream.count(), 1, "an open stream is ended in good order, and not cut off");
    assert!(server.process.wait().unwrap().success());
    assert!(!is_ready());
}
