//! Why an order is as it is, the stock that it leads to, and a form for today's stock.

use axum::extract::State;
use axum::extract::rejection::FormRejection;
use axum::http::StatusCode;
use axum::{Form, response::Redirect};
use maud::{Markup, html};
use serde::Deserialize;
use serde_json::{Map, Value};

use super::words::{address, count, number, percent};
use crate::chart::{Labels, Plot, key};
use crate::http::App;
use crate::http::error::{ApiError, ApiResult};
use crate::ingest::item_table::list_of;
use crate::service::Subject;
use crate::simulate::replenishment::{Replenishment, Spread, StockOutlook};

pub fn section(outlook: &StockOutlook, projection: &[Spread]) -> Markup {
    let amount = |Spread { mean, interval: [low, high] }: Spread| {
        html! { b { (number(mean)) } " " span.quiet { "(9 times in 10 from " (number(low)) " to " (number(high)) ")" } }
    };
    let long_run = outlook.long_run;
    html! {
        section #stock .card data-live {
            h2 { "Why this order" }
            div.scroll tabindex="0" { table.wordy { tbody {
                tr { th scope="row" { "It can be sold" } td { b { (when(outlook.arrives_in)) } ", and the next order " (when(outlook.next_arrival_in)) " at the earliest" } }
                tr { th scope="row" { "Demand until then" } td { (amount(outlook.demand_until_next_arrival)) } }
                tr { th scope="row" { "Stock when it arrives" } td { (amount(outlook.stock_at_arrival)) } }
                tr { th scope="row" { "Chance of running out" } td { b { (percent(outlook.stockout_before_arrival)) } " before it arrives, " b { (percent(outlook.stockout_after_arrival)) } " after" } }
                tr { th scope="row" { "Demand met at once" } td { b { (percent(outlook.fill_rate)) } " while it lasts, " (percent(long_run.fill_rate)) " in the long run" } }
                @if outlook.waste > 0.0 || long_run.waste > 0.0 {
                    tr { th scope="row" { "Thrown out" } td { b { (number(outlook.waste)) } " until it expires, " (number(long_run.waste)) " a period in the long run" } }
                }
                tr { th scope="row" { "The next order is likely" } td { b { (outlook.next_order_in.map_or("not soon".to_owned(), when)) } } }
                @if let Some(cost) = long_run.implied_shortage_cost {
                    tr { th scope="row" { "The fill rate is worth" } td { "a cost of " b { (number(cost)) } " for each unit short" } }
                }
            } } }
            @if !projection.is_empty() { (figure(outlook, projection)) }
        }
    }
}

fn when(periods: usize) -> String {
    if periods == 0 {
        "at once".to_owned()
    } else {
        format!("in {}", count(periods as u64, "period"))
    }
}

fn figure(outlook: &StockOutlook, projection: &[Spread]) -> Markup {
    let numbered = || (0..).map(f64::from).zip(projection);
    let band: Vec<_> = numbered().map(|(x, own)| (x, own.interval[0], own.interval[1])).collect();
    let end = projection.len() as f64 - 0.5;
    let plot = Plot::covering([-0.5, end], band.iter().flat_map(|edges| [edges.1, edges.2, 0.0]));
    let reading = |(x, Spread { mean, interval: [low, high] }): (f64, &Spread)| {
        (
            x,
            format!(
                "{x} ahead\nmean {}\n90% between {} and {}",
                number(*mean),
                number(*low),
                number(*high)
            ),
        )
    };
    let covered =
        [outlook.arrives_in, outlook.next_arrival_in].map(|period| (period as f64 - 0.5).min(end));
    let content = html! {
        (plot.rectangle("shade c1", covered.into(), None, None))
        (plot.band("c0", &band))
        (plot.line("c0", numbered().map(|(x, own)| (x, own.mean))))
        (plot.readings(&numbered().map(reading).collect::<Vec<_>>()))
    };
    let legend = html! { (key("c0", "mean")) (key("band c0", "90% band")) (key("shade c1", "covered by today's order")) };
    let x_tick = |x: f64| (x.fract() == 0.0).then(|| x.to_string());
    let title = "Projected stock, with the orders likely to follow";
    plot.figure(
        &Labels { title, x: "periods ahead", y: "closing stock", x_tick: &x_tick },
        content,
        legend,
    )
}

/// `state` is the one that was last reported.
pub fn form(address: &str, settings: &Replenishment, state: Option<&Map<String, Value>>) -> Markup {
    let field = |name: &str| state.and_then(|state| state.get(name));
    let list = |name: &str| {
        let amounts = field(name).and_then(Value::as_array).into_iter().flatten();
        amounts
            .filter_map(Value::as_f64)
            .map(|amount| amount.to_string())
            .collect::<Vec<_>>()
            .join(" ")
    };
    html! {
        section.card {
            h2 { "Today's stock" }
            form #count .inline method="post" action={ (address) "/stock" } {
                label { "On hand" input type="number" name="on_hand" step="any" required value=[field("on_hand").and_then(Value::as_f64)]; }
                label { "Due in this period, the next, and so on" input name="on_order" placeholder="0 24" value=(list("on_order")); }
                @if settings.shelf_life.is_some() {
                    label { "Expiring after this period, the next, and so on" input name="expiring" placeholder="3 10" value=(list("expiring")); }
                }
                button { "Decide from this stock" }
            }
        }
    }
}

#[derive(Deserialize)]
pub struct Count {
    on_hand: f64,
    on_order: String,
    #[serde(default)]
    expiring: String,
}

impl Count {
    fn state(&self) -> Option<Value> {
        let mut state = serde_json::json!({"on_hand": self.on_hand});
        for (name, text) in [("on_order", &self.on_order), ("expiring", &self.expiring)] {
            let amounts = list_of(text).ok()?;
            if !amounts.is_empty() {
                state[name] = amounts.into();
            }
        }
        Some(state)
    }
}

pub async fn report(
    State(app): State<App>,
    subject: Subject,
    count: Result<Form<Count>, FormRejection>,
) -> ApiResult<Redirect> {
    let state = count.ok().and_then(|count| count.state()).ok_or_else(|| {
        let detail = "Give the stock on hand, and the other amounts with spaces between them, as in 0 24 12.5.";
        ApiError::new(StatusCode::UNPROCESSABLE_ENTITY, detail)
    })?;
    let address = address(&subject);
    let fields = subject.spec().parse_state(&state);
    let fields = fields.map_err(|errors| ApiError::fields("The stock was not stored", errors))?;
    app.report_state(subject, Some(fields)).await?;
    Ok(Redirect::to(&address))
}
