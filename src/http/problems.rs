//! Creating, reading, changing and deleting problems.

use axum::{Json, extract::State, http::StatusCode};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::App;
use super::error::{ApiError, ApiResult};
use super::extract::{Document, Name, Named, Params};
use super::openapi::example_spec;
use super::paging::Page;
use crate::domain::{parse_at, time};
use crate::scheduler::{Problem, Status};
use crate::service::ServiceError;
use crate::spec::Spec;

#[derive(Serialize, ToSchema)]
#[schema(as = Problem)]
pub struct ProblemView {
    #[schema(example = "widgets")]
    name: String,
    /// With its defaults filled in.
    spec: Spec,
    status: Status,
    paused: bool,
    /// How many rows are stored.
    observations: u64,
    /// Raised by every change of the rows or the state.
    revision: u64,
    /// The latest decided stage; 0 before the first.
    stage: u64,
    #[schema(format = DateTime)]
    created_at: String,
}

impl ProblemView {
    fn of(problem: &Problem) -> Self {
        let state = problem.snapshot();
        Self {
            name: problem.name.clone(),
            spec: Spec::clone(&state.spec),
            status: state.status(),
            paused: state.paused,
            observations: state.basis.observations,
            revision: state.basis.revision,
            stage: state.stage(),
            created_at: time::timestamp(problem.created_at),
        }
    }
}

#[derive(Serialize, ToSchema)]
pub struct ProblemPage {
    problems: Vec<ProblemView>,
    next_cursor: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object with `budget` or `paused`")]
#[schema(examples(json!({"budget": {"evaluations": 60}, "paused": false})))]
pub struct Change {
    /// The fields of the spec's `budget` to replace. They apply from the next stage; a deadline applies at once.
    #[schema(value_type = Option<Object>)]
    budget: Option<Value>,
    /// A paused problem takes rows and serves its last decision, but starts no stage and hands out no job.
    paused: Option<bool>,
}

/// List the problems, by name
#[utoipa::path(get, path = "/v1/problems", tag = "problems", params(Page), responses(
    (status = 200, description = "A page of problems.", body = ProblemPage),
))]
pub async fn list_problems(
    State(app): State<App>,
    Params(page): Params<Page>,
) -> ApiResult<Json<ProblemPage>> {
    let mut problems = app.problems(&page.after::<String>()?, page.fetch()? as usize);
    let next_cursor = page.cut(&mut problems, |problem| problem.name.clone());
    Ok(Json(ProblemPage {
        problems: problems.iter().map(|problem| ProblemView::of(problem)).collect(),
        next_cursor,
    }))
}

/// Create a problem
#[utoipa::path(put, path = "/v1/problems/{name}", tag = "problems", params(Name),
    request_body(content = Spec, example = example_spec),
    responses(
        (status = 201, description = "Created.", body = ProblemView),
        (status = 200, description = "It already exists with this spec.", body = ProblemView),
        (status = 409, description = "It already exists with another spec."),
        (status = 422, description = "The name or the spec is not valid."),
    ),
)]
pub async fn create_problem(
    State(app): State<App>,
    Name { name }: Name,
    Document(spec): Document,
) -> ApiResult<(StatusCode, Json<ProblemView>)> {
    let (problem, is_new) = app.create(name, &spec).await?;
    Ok((if is_new { StatusCode::CREATED } else { StatusCode::OK }, Json(ProblemView::of(&problem))))
}

/// Read a problem's spec and status
#[utoipa::path(get, path = "/v1/problems/{name}", tag = "problems", params(Name), responses(
    (status = 200, description = "The problem.", body = ProblemView),
))]
pub async fn get_problem(Named(problem): Named) -> Json<ProblemView> {
    Json(ProblemView::of(&problem))
}

/// Change the budget, pause or resume
///
/// Any change, even an empty one, also has a failed stage tried again.
#[utoipa::path(patch, path = "/v1/problems/{name}", tag = "problems", params(Name), request_body = Change, responses(
    (status = 200, description = "The problem as changed.", body = ProblemView),
    (status = 422, description = "The change is not valid."),
))]
pub async fn change_problem(
    State(app): State<App>,
    Name { name }: Name,
    Document(change): Document,
) -> ApiResult<Json<ProblemView>> {
    let change: Change = parse_at("", &change).map_err(ServiceError::Spec)?;
    Ok(Json(ProblemView::of(&*app.change(name, change.budget, change.paused).await?)))
}

/// Delete a problem with all its rows and history
#[utoipa::path(delete, path = "/v1/problems/{name}", tag = "problems", params(Name), responses(
    (status = 204, description = "Deleted."),
))]
pub async fn delete_problem(State(app): State<App>, Name { name }: Name) -> ApiResult<StatusCode> {
    app.delete(name).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Cancel the queued or running stage
///
/// It ends at its next simulator call, as a failed stage, and the last decision is still served. The next row, state
/// or `PATCH` starts another.
#[utoipa::path(delete, path = "/v1/problems/{name}/stage", tag = "problems", params(Name), responses(
    (status = 202, description = "The stage is ending, unless it had already decided."),
    (status = 409, description = "No stage is queued or running."),
))]
pub async fn cancel_stage(Named(problem): Named) -> ApiResult<StatusCode> {
    problem.cancel_stage().then_some(StatusCode::ACCEPTED).ok_or_else(|| {
        let status = problem.snapshot().status().detail;
        ApiError::new(StatusCode::CONFLICT, format!("There is no stage to cancel. {status}"))
    })
}
