//! A start without curl. The browser keeps the file, and sends it anew with each change of the form, so nothing is
//! stored until the last step.

use crate::catalog::CatalogSpec;
use crate::domain::Observation;
use crate::http::reading::Turn;
use axum::{body::Bytes, extract::State, http::StatusCode};
use chrono::Utc;
use maud::{Markup, html};
use serde_json::{Value, json};

use super::layout;
use super::layout::Page;
use super::words::{count, number, prose};
use crate::http::App;
use crate::http::error::{ApiError, ApiResult};
use crate::http::extract::Params;
use crate::ingest;
use crate::ingest::items::{self, ItemRows};
use crate::ingest::{Format, Options, Reading, Upload, preview};
use crate::math::stats::{Moments, extent};
use crate::service::ServiceError;
use crate::simulate::{Form, FormField, FormInput, SimulatorSpec};
use crate::spec::Spec;

/// The table reader's options that the form offers: each with its label, and its values unless it is free text.
const OPTIONS: [(&str, &str, &[&str]); 6] = [
    ("date_order", "Order in dates", &["dmy", "mdy", "ymd"]),
    ("decimal", "Decimal mark", &["point", "comma"]),
    ("delimiter", "Delimiter", &["comma", "semicolon", "tab", "pipe"]),
    ("sum_by", "Sum single sales by", &["hour", "day", "week", "month"]),
    ("sheet", "Sheet", &[]),
    ("filter", "Only rows with HEADER=VALUE", &[]),
];

pub async fn page() -> Page {
    let forms = SimulatorSpec::forms();
    let main = html! {
        main #main {
            h1 { "New problem" }
            noscript { p.notice.warn { "This form needs JavaScript to send a file." } }
            form #start {
                fieldset.card {
                    legend { "1. What do you decide?" }
                    div.templates { @for (index, (kind, form)) in forms.iter().enumerate() {
                        label { input type="radio" name="template" value=(kind) checked[index == 0]; b { (form.title) } span.quiet { (form.purpose) } }
                    } }
                    @for (index, (kind, form)) in forms.iter().enumerate() {
                        fieldset.inline data-template=(kind) hidden[index > 0] disabled[index > 0] {
                            @for field in &form.fields { label { (field.label) @match field.input {
                                FormInput::Number { default } => { input type="number" name=(field_name(kind, field)) value=(default) min="0" step="any" required; }
                                FormInput::Optional { default } => { input type="number" name=(field_name(kind, field)) value=[default] min="0" step="any"; }
                                FormInput::OneOf(words) => { select name=(field_name(kind, field)) { @for word in words { option { (word) } } } }
                            } } }
                        }
                    }
                }
                fieldset.card {
                    legend { "2. Its history" }
                    label { "A CSV file or a workbook, as it was saved, of one item or many, with a row for each period or each sale" input #file type="file" required; }
                    details {
                        summary { "If it is read wrongly" }
                        div.inline { @for (name, label, values) in OPTIONS { label { (label)
                            @if values.is_empty() { input name=(name); } @else {
                                select name=(name) { option value="" { @if name == "sum_by" { "nothing" } @else { "guess" } } @for value in values { option { (value) } } }
                            }
                        } } }
                    }
                    label { "Country or region of its public holidays, if they matter" input name="holidays" placeholder="DE, US-CA" size="10"; }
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

/// The choice of an item column that stands for the lines of a table with its dates as columns. No header has spaces around it.
const EACH_LINE: &str = " ";

enum History {
    One(Box<Spec>, Upload),
    Many(ItemRows),
}

struct Submission {
    fields: Vec<(String, String)>,
    file: Bytes,
    /// The simulator that was chosen.
    kind: &'static str,
    form: Form,
}

fn field_name(kind: &str, field: &FormField) -> String {
    format!("{kind}.{}", field.name)
}

impl Submission {
    fn new(fields: Vec<(String, String)>, file: Bytes) -> Self {
        let mut forms = SimulatorSpec::forms();
        let chosen = fields.iter().find(|(name, _)| name == "template");
        let index =
            chosen.and_then(|(_, chosen)| forms.iter().position(|(kind, _)| kind == chosen));
        let (kind, form) = forms.swap_remove(index.unwrap_or(0));
        Self { fields, file, kind, form }
    }

    fn all<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a str> {
        self.fields.iter().filter(move |field| field.0 == name).map(|field| field.1.as_str())
    }

    fn get<'a>(&'a self, name: &str) -> &'a str {
        self.all(name).next().unwrap_or_default()
    }

    /// The spec's own checks judge the form's values.
    fn spec(&self, series: &[&str]) -> Value {
        let mut simulator = json!({"kind": self.kind});
        for field in &self.form.fields {
            let text = self.get(&field_name(self.kind, field));
            if text.is_empty() && matches!(field.input, FormInput::Optional { .. }) {
                continue;
            }
            simulator[field.name] = (text.parse::<u64>().map(Value::from))
                .or_else(|_| text.parse::<f64>().map(Value::from))
                .unwrap_or_else(|_| text.into());
        }
        let predictors: Vec<&str> =
            self.all("predictor").filter(|name| !series.contains(name)).collect();
        let holidays = Some(self.get("holidays").trim()).filter(|code| !code.is_empty());
        json!({"input": {"series": series, "predictors": predictors, "holidays": holidays}, "simulator": simulator})
    }

    fn chosen(&self) -> Vec<&str> {
        self.all("column").take(if self.form.takes_many { usize::MAX } else { 1 }).collect()
    }

    fn options(&self) -> ApiResult<Options> {
        let mut options = Options::default();
        for (name, ..) in OPTIONS.iter().filter(|(name, ..)| !self.get(name).is_empty()) {
            options.set(name, self.get(name)).map_err(|reason| refusal(&(reason + ".")))?;
        }
        Ok(options)
    }

    /// `item` is the column that names the items, or empty for one series.
    fn read(&self, series: &[&str], item: &str) -> ApiResult<(Value, History)> {
        let series = if item == EACH_LINE { &["sales"] } else { series };
        if series.is_empty() {
            return Err(refusal(&format!("Choose {}.", self.form.series)));
        }
        let (document, mut options, now) =
            (self.spec(series), self.options()?, Utc::now().timestamp_millis());
        if item.is_empty() {
            let spec = Spec::parse(&document).map_err(ServiceError::Spec)?;
            let upload = ingest::read_with(&spec, Format::Table, &self.file, &options, now)?;
            return Ok((document, History::One(Box::new(spec), upload)));
        }
        options.prefer(ingest::ITEM, &[item], |item| item != EACH_LINE);
        let spec = CatalogSpec::parse(&document).map_err(ServiceError::Spec)?.spec;
        let terms = items::Terms { spec: &spec, now, is_ahead: false };
        Ok((document, History::Many(items::read(terms, Format::Table, &self.file, &options)?)))
    }

    fn preview(&self) -> ApiResult<Markup> {
        let (form, mut chosen, options) = (&self.form, self.chosen(), self.options()?.for_items());
        let look = preview::columns(&self.file, &options, &chosen)?;
        let (columns, is_wide) = (&look.columns, look.has_dates_as_columns && !form.takes_many);
        let guess = if is_wide { Some(EACH_LINE) } else { look.item_column.as_deref() };
        let item = self.all("item").next().or(guess.filter(|_| self.get("filter").is_empty()));
        let item = item.filter(|_| !form.takes_many).unwrap_or_default();
        if is_wide && item == EACH_LINE {
            return Ok(
                html! { input type="hidden" name="item" value=(EACH_LINE); (understood(self.read(&[], item))) },
            );
        }
        let numeric: Vec<&str> = (columns.iter())
            .filter(|column| {
                column.has_numbers && !column.header.is_empty() && column.header != item
            })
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
        let kind = if form.takes_many { "checkbox" } else { "radio" };
        let outcome = (!chosen.is_empty()).then(|| self.read(&chosen, item));
        let mut others: Vec<&str> =
            self.all("predictor").filter(|name| !chosen.contains(name)).collect();
        if let Some(Ok((
            _,
            History::One(_, Upload { ignored_columns, .. })
            | History::Many(ItemRows { ignored_columns, .. }),
        ))) = &outcome
        {
            let is_free = |name: &&str| {
                ignored_columns.iter().any(|own| own == name) || others.contains(name)
            };
            others = columns
                .iter()
                .map(|column| column.header.as_str())
                .filter(|name| !name.is_empty())
                .filter(is_free)
                .collect();
        }
        Ok(html! {
            p { "Choose " (form.series) ":" }
            div.scroll tabindex="0" { table.sample {
                thead { tr { @for (index, column) in columns.iter().enumerate() { th scope="col" {
                    @let header = column.header.as_str();
                    @if numeric.contains(&header) {
                        label.check { input id={ "column-" (index) } type=(kind) name="column" value=(header) checked[chosen.contains(&header)]; (header) }
                    } @else { (header) }
                } } } }
                tbody { @for row in 0..columns[0].sample.len() { tr { @for column in columns { td { (column.sample[row]) } } } } }
            } }
            @if !form.takes_many {
                label { "If it has many items, the column that names them" select #item name="item" {
                    option value="" { "none: it is one series" }
                    @for header in columns.iter().map(|column| &column.header).filter(|header| !header.is_empty()) {
                        option value=(header) selected[header == item] { (header) }
                    }
                } }
            }
            @if !others.is_empty() {
                p { "Tick what is known beforehand and may have an effect, such as a price:" }
                div.inline { @for (index, name) in others.iter().enumerate() {
                    label.check { input id={ "predictor-" (index) } type="checkbox" name="predictor" value=(name) checked[self.all("predictor").any(|own| own == *name)]; (name) }
                } }
            }
            @if let Some(outcome) = outcome { (understood(outcome)) }
        })
    }
}

fn refusal(detail: &str) -> ApiError {
    ApiError::new(StatusCode::UNPROCESSABLE_ENTITY, detail)
}

fn understood(outcome: ApiResult<(Value, History)>) -> Markup {
    match outcome {
        Ok((_, History::One(spec, upload))) => one_series(&spec, &upload),
        Ok((_, History::Many(rows))) => many_items(&rows),
        Err(error) => layout::fault(&error),
    }
}

fn notes(reading: &Option<Reading>) -> Markup {
    html! { @for line in reading.as_ref().map(ToString::to_string).unwrap_or_default().lines() { li { (prose(line.trim())) } } }
}

fn date(row: Option<&Observation>) -> Option<String> {
    Some(row?.moment()?.shortest())
}

fn many_items(ItemRows { batches, reading, .. }: &ItemRows) -> Markup {
    let rows = || batches.iter().flat_map(|(_, batch)| batch.rows());
    html! {
        div.notice {
            p {
                b { (count(batches.len() as u64, "item")) } " with " (count(rows().count() as u64, "row"))
                @if let Some((first, last)) = date(rows().min_by_key(|row| row.at)).zip(date(rows().max_by_key(|row| row.at))) { ", from " (first) " to " (last) }
                ". They become a catalog, whose page takes their stock and their own settings."
            }
            ul { (notes(reading)) }
        }
    }
}

fn one_series(spec: &Spec, Upload { batch, reading, .. }: &Upload) -> Markup {
    let (rows, needed) = (batch.rows().count(), spec.rows_needed());
    html! {
        div.notice {
            p {
                b { (count(rows as u64, "row")) }
                @if let Some((first, last)) = date(batch.rows().next()).zip(date(batch.rows().next_back())) { ", from " (first) " to " (last) "." } @else { ", with no dates." }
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
                (notes(reading))
            }
        }
    }
}

pub async fn reading(Params(fields): Params<Vec<(String, String)>>, file: Bytes) -> Page {
    let preview = Turn::take().await.read(|| Submission::new(fields, file).preview());
    layout::fragment(preview.unwrap_or_else(|error| layout::fault(&error)))
}

pub async fn create(
    State(app): State<App>,
    Params(fields): Params<Vec<(String, String)>>,
    file: Bytes,
) -> Page {
    let form = Submission::new(fields, file);
    let name = form.get("name");
    let created = async {
        let turn = Turn::take().await;
        let (document, history) = turn.read(|| form.read(&form.chosen(), form.get("item")))?;
        // One with no rows may be what is left of an earlier try.
        let taken = |kind: &str| {
            Err(refusal(&format!("A {kind} named `{name}` exists. Choose another name.")))
        };
        match history {
            History::One(..)
                if app.problem(name).is_ok_and(|own| own.snapshot().basis.observations > 0) =>
            {
                taken("problem")
            }
            History::Many(_)
                if app.catalog(name).is_ok_and(|own| own.snapshot().contents.observations > 0) =>
            {
                taken("catalog")
            }
            History::One(_, upload) => {
                let (problem, _) = app.clone().create(name.to_owned(), &document).await?;
                app.clone().append(problem, upload.batch, None).await?;
                Ok("problems")
            }
            History::Many(rows) => {
                let (catalog, _) = app.clone().create_catalog(name.to_owned(), document).await?;
                app.clone().append_to_items(catalog, rows, Some(None)).await?;
                Ok("catalogs")
            }
        }
    };
    layout::fragment(match created.await {
        Ok(kind) => html! { a data-follow href={ "/" (kind) "/" (name) } { "Open " (name) } },
        Err(error) => layout::fault(&error),
    })
}
