//! Reading the body of a job's result.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::Value;
use utoipa::ToSchema;

use super::error::ApiResult;
use super::extract::unreadable;
use crate::domain::parse_at;
use crate::ingest::without_bom;
use crate::jobs::JobId;
use crate::jobs::Report;

/// How many characters of each end of a long error are kept. A traceback has its cause at either.
const ERROR_END_LENGTH: usize = 1000;
/// Twice the values of the most outputs and replications that a spec can have. Once parsed, each takes about 100 bytes.
const MAX_VALUES: usize = 2_000_000;

/// Either `outputs` or `error`. Other fields are ignored.
#[derive(Deserialize, ToSchema)]
#[serde(expecting = "an object with `outputs` or `error`")]
#[schema(examples(json!({"outputs": {"objective": [12.5, 14.1, 11.8]}})))]
pub struct JobResult {
    /// One finite number per replication, for `objective` and for each constrained output.
    #[schema(value_type = Option<BTreeMap<String, Vec<f64>>>)]
    outputs: Option<BTreeMap<String, Vec<Option<f64>>>>,
    /// Why the simulator failed.
    error: Option<String>,
    /// If given, it must be the job's, which catches a simulator whose answers are out of step.
    id: Option<String>,
}

/// Fails only if the body is not JSON at all. Other faults are the simulator's, so the job's stage must hear of them.
pub fn read(id: JobId, body: &[u8]) -> ApiResult<Report> {
    let body = without_bom(body);
    if body.iter().filter(|byte| matches!(byte, b',' | b'[' | b'{')).nth(MAX_VALUES).is_some() {
        let reason = format!(
            "outputs × replications must be at most {MAX_VALUES}; send only the outputs that the spec uses"
        );
        return Ok(Report::Malformed(reason));
    }
    let error = match serde_json::from_slice(body) {
        Ok(document) => return Ok(interpret(id, &document)),
        Err(error) => error,
    };
    if error.to_string().starts_with("number out of range") {
        return Ok(Report::Malformed("a number is too large to be finite".to_owned()));
    }
    // Python and others write these words for numbers that JSON lacks.
    let words = ["-Infinity", "Infinity", "NaN", "-inf", "inf", "-nan", "nan"];
    let mut text = String::from_utf8_lossy(body).into_owned();
    for word in words {
        if !text.contains(word) {
            continue;
        }
        for end in [",", "]", "}", " ", "\n", "\r", "\t"] {
            text = text.replace(&format!("{word}{end}"), &format!("null{end}"));
        }
    }
    match serde_json::from_str(&text).map(|document| interpret(id, &document)) {
        Ok(report @ Report::Malformed(_)) => Ok(report),
        _ => Err(unreadable(&error)),
    }
}

fn interpret(id: JobId, document: &Value) -> Report {
    let result = parse_at("", document).map_err(|errors| {
        errors
            .iter()
            .map(|error| format!("{} {}", error.pointer, error.message))
            .collect::<String>()
    });
    let report = result.and_then(|result: JobResult| result.into_report(id));
    report.unwrap_or_else(|reason| Report::Malformed(shortened(&reason)))
}

impl JobResult {
    fn into_report(self, id: JobId) -> Result<Report, String> {
        if let Some(other) = self.id.filter(|given| *given != id.to_string()) {
            return Err(format!("its `id` is `{other}`, but it was sent for the job `{id}`"));
        }
        let finite = |(name, values): (String, Vec<Option<f64>>)| match values
            .iter()
            .position(Option::is_none)
        {
            Some(index) => Err(format!(
                "value {} of `{name}` is NaN, infinite or null, but outputs must be finite",
                index + 1
            )),
            None => Ok((name, values.into_iter().flatten().collect())),
        };
        match (self.outputs, self.error) {
            (Some(outputs), None) => {
                outputs.into_iter().map(finite).collect::<Result<_, _>>().map(Report::Outputs)
            }
            (None, Some(error)) => Ok(Report::Error(shortened(&error))),
            _ => {
                Err(r#"send either {"outputs": {"objective": [...]}} or {"error": "..."}"#
                    .to_owned())
            }
        }
    }
}

fn shortened(text: &str) -> String {
    let text = text.trim();
    let head = text.char_indices().nth(ERROR_END_LENGTH);
    match head.zip(text.char_indices().nth_back(ERROR_END_LENGTH)) {
        Some(((head, _), (tail, _))) if head < tail => {
            format!("{} … {}", &text[..head], &text[tail..])
        }
        _ if text.is_empty() => "the simulator gave no reason".to_owned(),
        _ => text.to_owned(),
    }
}
