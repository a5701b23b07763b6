//! A start without curl. The browser keeps the file, and sends it anew with each change of the form, so nothing is
//! stored until the last step.

use axum::{body::Bytes, extract::State, http::StatusCode};
use chrono::Utc;
use maud::{Markup, html};
use serde_json::Value;
use tokio::task::block_in_place;

use super::{
    layout::{self, Page},
    templates::{TEMPLATES, Template},
    words::{count, number, prose},
};
use crate::{
    http::{
        App,
        error::{ApiError, ApiResult},
        extract::Params,
    },
    ingest::{self, Batch, Format, Options, glance, time},
    math::stats::{Moments, extent},
    problem::Spec,
    service::ServiceError,
    stage::Engine,
};

/// The table reader's options that the form offers: each with its label, and its values unless it is free text.
const OPTIONS: [(&str, &str, &[&str]); 5] = [
    ("date_order", "Order in dates", &["dmy", "mdy", "ymd"]),
    ("decimal", "Decimal mark", &["point", "comma"]),
    ("delimiter", "Delimiter", &["comma", "semicolon", "tab", "pipe"]),
    ("sheet", "Sheet", &[]),
    ("filter", "Only rows with HEADER=VALUE", &[]),
];

pub async fn page() -> Page {
    let main = html! {
        main #main {
            h1 { "New problem" }
            noscript { p.notice.warn { "This form needs JavaScript to send a file." } }
            form #start {
                fieldset.card {
                    legend { "1. What do you decide?" }
                    div.templates { @for (index, template) in TEMPLATES.iter().enumerate() {
                        label { input type="radio" name="template" value=(template.kind) checked[index == 0]; b { (template.title) } span.quiet { (template.purpose) } }
                    } }
                    @for (index, template) in TEMPLATES.iter().enumerate() {
                        fieldset.inline data-template=(template.kind) hidden[index > 0] disabled[index > 0] {
                            @for setting in template.settings { label { (setting.label) @match setting.values {
                                [default] => { input type="number" name=(template.field(setting)) value=(default) min="0" step="any" required; }
                                words => { select name=(template.field(setting)) { @for word in words { option { (word) } } } }
                            } } }
                        }
                    }
                }
                fieldset.card {
                    legend { "2. Its history" }
                    label { "A CSV, TSV or xlsx file, as it was saved, with one row for each period" input #file type="file" required; }
                    details {
                        summary { "If it is read wrongly" }
                        div.inline { @for (name, label, values) in OPTIONS { label { (label)
                            @if values.is_empty() { input name=(name); } @else {
                                select name=(name) { option value="" { "guess" } @for value in values { option { (value) } } }
                            }
                        } } }
                    }
                    div #reading aria-live="polite" {}
                }
                fieldset.card {
                    legend { "3. Decide" }
                    div.inline {
                        label { "Name of the problem" input #name name="name" required maxlength="64" pattern="[A-Za-z0-9][A-Za-z0-9._\\-]*" title="Letters, digits, - _ and ."; }
                        button { "Get a decision" }
                    }
                    div #outcome aria-live="polite" {}
                }
            }
        }
    };
    layout::page("New problem", main)
}

struct Form {
    fields: Vec<(String, String)>,
    file: Bytes,
}

impl Form {
    fn all<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a str> {
        self.fields.iter().filter(move |field| field.0 == name).map(|field| field.1.as_str())
    }

    fn get<'a>(&'a self, name: &str) -> &'a str {
        self.all(name).next().unwrap_or_default()
    }

    fn template(&self) -> &'static Template {
        TEMPLATES
            .iter()
            .find(|template| template.kind == self.get("template"))
            .unwrap_or(&TEMPLATES[0])
    }

    fn chosen(&self) -> Vec<&str> {
        self.all("column").take(if self.template().takes_many { usize::MAX } else { 1 }).collect()
    }

    fn options(&self) -> ApiResult<Options> {
        let mut options = Options::default();
        for (name, ..) in OPTIONS.iter().filter(|(name, ..)| !self.get(name).is_empty()) {
            options.set(name, self.get(name)).map_err(|reason| refusal(&(reason + ".")))?;
        }
        Ok(options)
    }

    fn read(&self, series: &[&str]) -> ApiResult<(Value, Spec, Batch)> {
        if series.is_empty() {
            return Err(refusal(&format!("Choose {}.", self.template().series)));
        }
        let document = self.template().spec(series, |name| self.get(name));
        let spec = Spec::parse(&document).map_err(ServiceError::Spec)?;
        let now = Utc::now().timestamp_millis();
        let batch = ingest::read_with(&spec, Format::Table, &self.file, &self.options()?, now)?;
        Ok((document, spec, batch))
    }

    fn preview(&self) -> ApiResult<Markup> {
        let (template, mut chosen) = (self.template(), self.chosen());
        let columns = glance::columns(&self.file, &self.options()?, &chosen)?;
        let numeric: Vec<&str> = (columns.iter())
            .filter(|column| column.has_numbers && !column.header.is_empty())
            .map(|column| column.header.as_str())
            .collect();
        if numeric.is_empty() {
            return Err(refusal(
                "No column has a header with numbers under it. Choose another file, or correct how it is read.",
            ));
        }
        chosen.retain(|name| numeric.contains(name));
        if numeric.len() == 1 {
            chosen.clone_from(&numeric);
        }
        let kind = if template.takes_many { "checkbox" } else { "radio" };
        Ok(html! {
            p { "Choose " (template.series) ":" }
            div.scroll tabindex="0" { table.sample {
                thead { tr { @for (index, column) in columns.iter().enumerate() { th scope="col" {
                    @let header = column.header.as_str();
                    @if numeric.contains(&header) {
                        label.check { input id={ "column-" (index) } type=(kind) name="column" value=(header) checked[chosen.contains(&header)]; (header) }
                    } @else { (header) }
                } } } }
                tbody { @for row in 0..columns[0].sample.len() { tr { @for column in &columns { td { (column.sample[row]) } } } } }
            } }
            @if !chosen.is_empty() { @match self.read(&chosen) {
                Ok((_, spec, batch)) => (understood(&spec, &batch)),
                Err(error) => (layout::fault(&error)),
            } }
        })
    }
}

fn refusal(detail: &str) -> ApiError {
    ApiError::new(StatusCode::UNPROCESSABLE_ENTITY, detail)
}

fn understood(spec: &Spec, batch: &Batch) -> Markup {
    let (rows, needed) = (batch.rows().count(), Engine::new(spec).rows_needed());
    html! {
        div.notice {
            p {
                b { (count(rows as u64, "row")) }
                @if let Some((first, last)) = batch.span() { ", from " (time::shortest(first)) " to " (time::shortest(last)) "." } @else { ", with no dates." }
                @if rows < needed { " A first decision needs " (needed) "." }
            }
            ul {
                @for (index, name) in spec.input.series.iter().enumerate() {
                    @let values = || batch.rows().filter_map(|row| row.cells[index].value);
                    @let (moments, (low, high)) = (Moments::of(values()), extent(values()));
                    li {
                        code { (name) } ": "
                        @if moments.count > 0 { "from " (number(low)) " to " (number(high)) ", " (number(moments.mean)) " on average; " }
                        (rows - moments.count) " missing"
                    }
                }
                @for line in batch.reading.as_ref().map(ToString::to_string).unwrap_or_default().lines() { li { (prose(line.trim())) } }
            }
        }
    }
}

pub async fn reading(Params(fields): Params<Vec<(String, String)>>, file: Bytes) -> Page {
    let preview = block_in_place(|| Form { fields, file }.preview());
    layout::fragment(preview.unwrap_or_else(|error| layout::fault(&error)))
}

pub async fn create(
    State(app): State<App>,
    Params(fields): Params<Vec<(String, String)>>,
    file: Bytes,
) -> Page {
    let form = Form { fields, file };
    let name = form.get("name");
    let created = async {
        let (document, _, batch) = block_in_place(|| form.read(&form.chosen()))?;
        // One with no rows may be what is left of an earlier try.
        if app.problem(name).is_ok_and(|problem| problem.snapshot().basis.observations > 0) {
            return Err(refusal(&format!("A problem named `{name}` exists. Choose another name.")));
        }
        let (problem, _) = app.clone().create(name.to_owned(), &document).await?;
        Ok(app.clone().append(problem, batch, None).await?)
    };
    layout::fragment(match created.await {
        Ok(_) => html! { a data-follow href={ "/problems/" (name) } { "Open " (name) } },
        Err(error) => layout::fault(&error),
    })
}
