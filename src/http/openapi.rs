//! The parts of the OpenAPI document that no single route declares.

use serde_json::Value;
use utoipa::{
    OpenApi,
    openapi::{
        self, Content, Ref, RefOr, Response,
        path::Operation,
        security::{Http, HttpAuthScheme, SecurityRequirement, SecurityScheme},
    },
};

use super::error::{ApiError, PROBLEM_JSON};

#[derive(OpenApi)]
#[openapi(info(title = "Regimen"), components(schemas(ApiError)))]
struct Base;

pub fn base() -> openapi::OpenApi {
    Base::openapi()
}

pub fn example_spec() -> Value {
    serde_json::from_str(include_str!("../../examples/inventory.json")).unwrap_or_default()
}

/// Adds the token and the errors that routes share, and gives every error its body.
pub fn complete(mut document: openapi::OpenApi) -> openapi::OpenApi {
    document.info.license = None;
    document.info.contact = None;
    let components = document.components.get_or_insert_default();
    components
        .add_security_scheme("token", SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer)));
    for (path, item) in &mut document.paths.paths {
        let operations =
            [&mut item.get, &mut item.put, &mut item.post, &mut item.patch, &mut item.delete];
        for operation in operations.into_iter().flatten() {
            if path.starts_with("/v1") {
                add_shared_answers(operation, path.contains("{name}"));
            }
            for (status, response) in &mut operation.responses.responses {
                if let (true, RefOr::T(response)) = (status.starts_with(['4', '5']), response) {
                    let body = Content::new(Some(Ref::from_schema_name("ApiError")));
                    response.content.insert(PROBLEM_JSON.to_owned(), body.into());
                }
            }
        }
    }
    document
}

fn add_shared_answers(operation: &mut Operation, names_problem: bool) {
    // The empty requirement says that a service started without a token asks for none.
    operation.security =
        Some(vec![SecurityRequirement::new("token", [""; 0]), SecurityRequirement::default()]);
    let creates = operation.responses.responses.contains_key("201");
    let answers = [
        (true, "400", "The path, the query or the body cannot be read."),
        (true, "401", "The service has a token, and the request lacks it."),
        (names_problem && !creates, "404", "There is no such problem."),
        (operation.request_body.is_some(), "413", "The body is too large."),
        (true, "503", "The database failed."),
    ];
    for (_, status, description) in answers.into_iter().filter(|(applies, ..)| *applies) {
        operation.responses.responses.insert(status.to_owned(), Response::new(description).into());
    }
}

#[cfg(test)]
mod tests {
    use std::{env, fs};

    #[test]
    fn the_committed_openapi_document_is_current() {
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/openapi/openapi.json");
        let generated = crate::http::documented_routes().1.to_pretty_json().unwrap() + "\n";
        if env::var_os("UPDATE_OPENAPI").is_some() {
            fs::write(path, &generated).unwrap();
        }
        assert!(
            fs::read_to_string(path).unwrap() == generated,
            "run `UPDATE_OPENAPI=1 cargo test --lib openapi`"
        );

        let document: serde_json::Value = serde_json::from_str(&generated).unwrap();
        for reference in
            generated.split("\"$ref\": \"#").skip(1).filter_map(|rest| rest.split('"').next())
        {
            assert!(document.pointer(reference).is_some(), "{reference} is not defined");
        }
    }
}
