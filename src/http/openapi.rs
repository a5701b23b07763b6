//! The parts of the OpenAPI document that no single route declares.

use axum::http::Method;
use serde_json::Value;
use utoipa::{
    IntoParams, OpenApi,
    openapi::{
        self, Content, ObjectBuilder, Ref, RefOr, Response, Type,
        path::{Operation, ParameterBuilder, ParameterIn},
        security::{Http, HttpAuthScheme, SecurityRequirement, SecurityScheme},
    },
};

use super::error::{ApiError, PROBLEM_JSON};
use super::extract::ItemName;
use super::layers::{role_for, takes_key};
use crate::service::access::Role;

#[derive(OpenApi)]
#[openapi(info(title = "Regimen"), components(schemas(ApiError)))]
struct Base;

pub fn base() -> openapi::OpenApi {
    Base::openapi()
}

pub fn example_spec() -> Value {
    serde_json::from_str(include_str!("../../examples/inventory.json")).unwrap_or_default()
}

/// A problem's operations, as those of an item.
pub fn for_items(paths: &openapi::Paths) -> openapi::Paths {
    let mut own = openapi::Paths::new();
    for (path, mut item) in paths.paths.clone() {
        for operation in
            [&mut item.get, &mut item.put, &mut item.post, &mut item.delete].into_iter().flatten()
        {
            operation.operation_id = operation.operation_id.take().map(|id| id + "_of_item");
            operation.tags = Some(vec!["items".to_owned()]);
            operation
                .parameters
                .get_or_insert_default()
                .extend(ItemName::into_params(|| None).into_iter().map(Into::into));
        }
        own.paths.insert(path.replace("problems/{name}", "catalogs/{name}/items/{item}"), item);
    }
    own
}

/// Adds the role, the key and the errors that routes share, and gives every error its body.
pub fn complete(mut document: openapi::OpenApi) -> openapi::OpenApi {
    document.info.license = None;
    document.info.contact = None;
    let components = document.components.get_or_insert_default();
    components
        .add_security_scheme("token", SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer)));
    for (path, item) in &mut document.paths.paths {
        let operations = [
            (Method::GET, &mut item.get),
            (Method::PUT, &mut item.put),
            (Method::POST, &mut item.post),
            (Method::PATCH, &mut item.patch),
            (Method::DELETE, &mut item.delete),
        ];
        for (method, operation) in operations {
            let Some(operation) = operation else { continue };
            if let Some(role) = role_for(&method, path) {
                add_shared_parts(
                    operation,
                    role,
                    path.contains("{name}"),
                    takes_key(&method, path),
                );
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

fn add_shared_parts(operation: &mut Operation, role: Role, names_problem: bool, takes_key: bool) {
    // The empty requirement says that an open service asks for no token.
    operation.security = Some(vec![
        SecurityRequirement::new("token", [role.name()]),
        SecurityRequirement::default(),
    ]);
    if takes_key {
        let key = ParameterBuilder::new()
            .name("Idempotency-Key")
            .parameter_in(ParameterIn::Header)
            .schema(Some(ObjectBuilder::new().schema_type(Type::String).min_length(Some(1)).max_length(Some(255))))
            .description(Some(
                "For 24 hours, a repeat of the request gets the first answer and changes nothing. It gets 409 while the \
                 first is running, and another request under the same key gets 422.",
            ));
        operation.parameters.get_or_insert_default().push(key.build().into());
    }
    let creates = operation.responses.responses.contains_key("201");
    let has_body = operation.request_body.is_some();
    let answers = [
        (true, "400", "The path, the query, a header or the body cannot be read."),
        (true, "401", "The token is missing, wrong or revoked."),
        (true, "403", "The token lacks the role, or the request is another site's."),
        (names_problem && !creates, "404", "There is no such problem, catalog or item."),
        (has_body, "408", "The body stopped arriving."),
        (takes_key, "409", "A request with this key is running."),
        (has_body, "413", "The body is too large."),
        (takes_key, "422", "The key was used for another request."),
        (true, "429", "There are too many requests, or too many that wait."),
        (true, "503", "The database failed, or its disk is full."),
    ];
    for (_, status, description) in answers.into_iter().filter(|(applies, ..)| *applies) {
        let entry = operation.responses.responses.entry(status.to_owned());
        entry.or_insert_with(|| Response::new(description).into());
    }
}
