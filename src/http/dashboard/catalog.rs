//! A catalog's page: its order list, by what needs attention.

use std::cmp::Ordering;

use axum::extract::State;
use maud::{Markup, html};
use serde::Deserialize;

use super::layout::{self, Page};
use super::status;
use super::words::{self, count, item_address, moment, number, percent, prose};
use crate::catalog::{Attention, Line, Totals};
use crate::http::App;
use crate::http::extract::{InCatalog, Params};
use crate::http::items::Sent;
use crate::store::OrderList;

const PER_PAGE: usize = 50;
const SORTS: [(&str, &str); 5] = [
    ("attention", "most urgent"),
    ("item", "name"),
    ("order", "largest order"),
    ("value", "highest value"),
    ("risk", "likeliest to run out"),
];

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct View {
    q: String,
    /// A kind of attention, `ordered`, or else all.
    show: String,
    sort: String,
    page: usize,
}

impl View {
    fn link(&self, show: &str, page: usize) -> String {
        let pairs =
            [("q", &*self.q), ("show", show), ("sort", &self.sort), ("page", &page.to_string())];
        format!("?{}", form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish())
    }

    fn lines<'a>(&self, list: &'a OrderList) -> Vec<&'a Line> {
        let (wanted, sign) = (
            self.q.trim().to_lowercase(),
            Attention::ALL.into_iter().find(|own| own.name() == self.show),
        );
        let passes = |line: &&Line| {
            sign.is_none_or(|sign| line.attention.contains(&sign))
                && (self.show != "ordered" || line.quantity() > Some(0.0))
                && (wanted.is_empty()
                    || line
                        .group
                        .iter()
                        .chain([&line.item])
                        .any(|name| name.to_lowercase().contains(&wanted)))
        };
        let mut lines: Vec<&Line> =
            list.orders.iter().map(|order| &order.line).filter(passes).collect();
        let size = |line: &Line| match &*self.sort {
            "item" => None,
            "order" => line.quantity(),
            "risk" => line.stock.as_ref().map(|stock| stock.stockout_before_arrival),
            _ => line.value.or(line.quantity()),
        };
        let is_by_urgency = !SORTS[1..].iter().any(|own| own.0 == self.sort);
        let urgency = |line: &Line| {
            line.attention.first().filter(|_| is_by_urgency).map_or(usize::MAX, |own| *own as usize)
        };
        lines.sort_by(|a, b| {
            urgency(a)
                .cmp(&urgency(b))
                .then(size(b).partial_cmp(&size(a)).unwrap_or(Ordering::Equal))
        });
        lines
    }
}

/// Its tone and its words.
fn words_of(sign: Attention) -> (&'static str, &'static str) {
    match sign {
        Attention::Undecided => ("bad", "Not decided"),
        Attention::RunningOut => ("bad", "Running out"),
        Attention::Cut => ("warn", "Cut by the limit"),
        Attention::Changed => ("busy", "Level changed"),
        Attention::Overstocked => ("warn", "Overstocked"),
        Attention::Warning => ("idle", "Warning"),
    }
}

fn mark(sign: Attention) -> Markup {
    let (tone, word) = words_of(sign);
    html! { span class={ "badge " (tone) } { (word) } " " }
}

/// How many items need each kind of attention. `link` leads to them.
pub fn needs(totals: &Totals, link: impl Fn(&str) -> String) -> Markup {
    html! { @for (sign, items) in &totals.attention {
        @let (tone, word) = words_of(*sign);
        a class={ "badge " (tone) } href=(link(&sign.name())) { (word) ": " (items) } " "
    } }
}

pub async fn page(InCatalog(catalog): InCatalog, Params(view): Params<View>) -> Page {
    let (name, state) = (&catalog.name, catalog.snapshot());
    let (status, has_stock) = (state.status(), state.spec.spec.replenishment().is_some());
    let main = html! {
        main #main data-shape=(state.stage().min(1)) data-poll=(if state.orders.is_some() { 3000 } else { 1000 }) {
            div.title {
                h1 { (name) }
                nav aria-label="This catalog" {
                    @if state.orders.is_some() { a href={ "/v1/catalogs/" (name) "/exports/decisions.csv" } { "Order list as CSV" } }
                    a href={ "/v1/catalogs/" (name) } { "Spec" }
                }
            }
            section #status data-live aria-label="Status" { (status::line(&status)) }
            @if let Some(list) = &state.orders {
                (summary(list, &view, state.is_stale()))
                (filters(&view))
                (tokio::task::block_in_place(|| table(name, &view, &view.lines(list), has_stock)))
            } @else {
                section #list .card.empty data-live { h2 { "No order list yet" } p { "It appears here as soon as the first round ends." } }
            }
            section.card {
                h2 { "The item table" }
                p.quiet { "A file with a column " code { "item" } ", and any of " code { "group" } ", " code { "unit_price" }
                    @if has_stock { ", " code { "on_hand" } ", " code { "on_order" } } " and the spec's settings, where an item has its own." }
                form.inline action={ "/catalogs/" (name) "/items" } data-upload="stored" {
                    label { "A CSV file or a workbook" input #item-table type="file" required; }
                    button { "Store it" }
                }
                div #stored aria-live="polite" {}
            }
        }
    };
    layout::page(name, main)
}

fn summary(list: &OrderList, view: &View, is_stale: bool) -> Markup {
    let totals = &list.totals;
    html! {
        section #totals .card data-live {
            h2 { "For the next period" }
            dl.figures {
                div { dt { "items to order" } dd { (number(totals.ordered as f64)) " " small { "of " (number(totals.items as f64)) } } }
                div { dt { "units" } dd { (number(totals.units)) } }
                @if totals.value > 0.0 { div { dt { "value" } dd { (number(totals.value)) } } }
                @if let Some(limit) = totals.limit { div.objective { dt { (limit.name()) } dd { (number(limit.amount())) } } }
            }
            p.needs { (needs(totals, |sign| view.link(sign, 1))) }
            @for warning in &list.warnings { p.notice.warn { "⚠ " (prose(warning)) } }
            p.quiet { "Round " (list.stage) ", at " (moment(list.decided_at)) "." @if is_stale { " " b { "Newer data are not in it yet." } } }
        }
    }
}

fn filters(view: &View) -> Markup {
    html! {
        form.inline role="search" data-auto {
            label { "Item or group" input #q type="search" name="q" value=(view.q); }
            label { "Show" select #show name="show" {
                option value="" { "All items" }
                option value="ordered" selected[view.show == "ordered"] { "To order" }
                @for sign in Attention::ALL { option value=(sign.name()) selected[view.show == sign.name()] { (words_of(sign).1) } }
            } }
            label { "Sort by" select #sort name="sort" { @for (name, words) in SORTS { option value=(name) selected[view.sort == name] { (words) } } } }
            noscript { button { "Show" } }
        }
    }
}

fn table(catalog: &str, view: &View, lines: &[&Line], has_stock: bool) -> Markup {
    let (pages, totals) =
        (lines.len().div_ceil(PER_PAGE).max(1), Totals::of(lines.iter().copied(), None));
    let (page, has_values) =
        (view.page.clamp(1, pages), lines.iter().any(|line| line.value.is_some()));
    let amount = |value: Option<f64>| html! { td { (value.map(number).unwrap_or_default()) } };
    html! {
        section #list data-live aria-label="Order list" {
            @if lines.is_empty() { p.empty { "No item matches. " a href="?" { "Show all" } } } @else {
                div.scroll tabindex="0" { table.orders {
                    thead { tr {
                        th scope="col" { "Item" }
                        @for (title, is_shown) in [("Order", true), ("Value", has_values), ("Next demand", true), ("On hand", has_stock), ("On order", has_stock), ("Runs out before it comes", has_stock)] {
                            @if is_shown { th scope="col" { (title) } }
                        }
                        th scope="col" { "Attention" }
                    } }
                    tbody { @for line in lines.iter().skip((page - 1) * PER_PAGE).take(PER_PAGE) { tr {
                        th scope="row" { a href=(item_address(catalog, &line.item)) { (line.item) } @if let Some(group) = &line.group { div.quiet { (group) } } }
                        td {
                            @match (line.quantity(), &line.decision) {
                                (Some(quantity), _) => b { (number(quantity)) },
                                (_, Some(decision)) => (words::decision(decision, 2)),
                                _ => {},
                            }
                            @if let Some(wanted) = line.wanted { div.quiet { "of " (number(wanted)) } }
                        }
                        @if has_values { (amount(line.value)) }
                        (amount(line.forecast))
                        @if has_stock {
                            (amount(line.state.as_ref().map(|own| own.on_hand)))
                            (amount(line.state.as_ref().map(|own| own.total_on_order())))
                            td { @if let Some(stock) = &line.stock { (percent(stock.stockout_before_arrival)) } }
                        }
                        td { @for sign in &line.attention { (mark(*sign)) } @if let Some(note) = line.notes().next() { div.quiet.clamp { (prose(note)) } } }
                    } } }
                } }
                nav.pages aria-label="Pages" {
                    @if page > 1 { a #previous href=(view.link(&view.show, page - 1)) { "← Previous" } }
                    span.quiet {
                        (count(lines.len() as u64, "item")) ", " (number(totals.units)) " units"
                        @if has_values { ", worth " (number(totals.value)) } @if pages > 1 { "; page " (page) " of " (pages) }
                    }
                    @if page < pages { a #next href=(view.link(&view.show, page + 1)) { "Next →" } }
                }
            }
        }
    }
}

pub async fn store_items(State(app): State<App>, sent: Sent) -> Page {
    layout::fragment(match sent.change_items(app).await {
        Ok(receipt) => {
            let [changed, same] = receipt.counts();
            html! { div.notice {
                p { b { (count(changed, "item")) } " changed, and " (same) " stayed the same." }
                ul { @for note in receipt.notes() { li { (prose(&note)) } } }
            } }
        }
        Err(error) => layout::fault(&error),
    })
}
