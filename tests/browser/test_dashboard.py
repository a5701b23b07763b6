"""The dashboard in headless Chromium."""

import csv
import json
import os
import re
import subprocess
from pathlib import Path

import pytest
from playwright.sync_api import expect

ROOT = Path(__file__).resolve().parents[2]
MARKUP = '<img src=x onerror=alert(1)>"</svg><b class=injected>'


def create_widgets(service):
    service.call(
        "PUT", "/v1/problems/widgets", json.loads((ROOT / "examples/inventory.json").read_text())
    )
    service.decide("widgets", [0.5, 2, 1, 0.3, 1.2, 30, 12, 45, 8, 21] * 8)


def test_from_an_empty_service_through_an_upload_to_a_decision_and_a_backtest(page, service):
    page.goto("/")
    page.get_by_role("link", name="Start from a file").click()
    page.get_by_label("Set a reorder rule").check()
    page.get_by_role("spinbutton", name="Cost of placing an order").fill("40")
    days = [f"{day:02}.{month:02}.2024" for month in (1, 2, 3) for day in range(1, 21)]
    lines = [f"{day};{10 + index % 7},5;{index}" for index, day in enumerate(days)]
    content = "\n".join(["Datum;Menge;Beleg", *lines]).encode()
    file = {"name": "Mein Laden.csv", "mimeType": "text/csv", "buffer": content}
    page.get_by_label("A CSV file or a workbook").set_input_files(file)
    page.get_by_role("radio", name="Menge").check()
    reading = page.locator("#reading")
    expect(reading).to_contain_text("60 rows, from 2024-01-01 to 2024-03-20")
    expect(reading).to_contain_text("delimiter semicolon, decimal comma")
    page.get_by_role("button", name="Get a decision").click()

    decision = page.locator("#decision")
    expect(decision).to_contain_text("This is the first decision; it rests on 60 rows.")
    problem = "/v1/problems/Mein-Laden"
    assert service.call("GET", problem)["spec"]["simulator"]["fixed_cost"] == 40
    served = service.call("GET", f"{problem}/decision")["decision"]
    shown = [float(text) for text in decision.locator("dd").all_inner_texts()[:2]]
    assert shown == pytest.approx(list(served.values()), rel=0.01)

    page.get_by_label("reorder_point", exact=True).fill("0")
    service.call("POST", f"{problem}/observations", {"at": "2024-03-21", "Menge": 25})
    expect(decision).to_contain_text("Stage 2, on 61 rows")
    # What was typed outlives the update.
    expect(page.get_by_label("reorder_point", exact=True)).to_have_value("0")
    page.get_by_label("order_up_to", exact=True).fill("1")
    page.keyboard.press("Enter")
    expect(page.locator("#comparison")).to_contain_text("Yours is worse.")

    page.get_by_role("link", name="Backtest").click()
    page.get_by_label("Periods to replay").fill("8")
    page.get_by_role("button", name="Run the backtest").click()
    expect(page.locator("#report")).to_contain_text("8 periods, from 2024-03-14 to 2024-03-21")

    page.get_by_role("link", name="Regimen").click()
    expect(page.get_by_role("row", name="Mein-Laden")).to_contain_text("order_up_to")
    page.get_by_label("Name").fill("nothing")
    expect(page.locator("#list")).to_contain_text("No problem matches")


def test_markup_from_users_shows_as_text(page, service):
    series, choice, error = (f"{kind}{MARKUP}" for kind in ("series", "choice", "error"))
    spec = {
        "input": {"series": [series], "family": "poisson", "regimes": 1},
        "simulator": {"kind": "external", "name": "sim"},
        "decision": [{"name": f"name{MARKUP}", "type": "choice", "values": [choice, "other"]}],
        "budget": {"evaluations": 6, "replications": 2},
    }
    service.call("PUT", "/v1/problems/p", spec)
    service.call("POST", "/v1/problems/p/observations", [{series: n % 5} for n in range(40)])
    page.goto("/problems/p")
    expect(page.locator("#status")).to_contain_text("No worker")

    def work(result):
        claim = {"simulator": "sim", "wait": 1, "worker": f"worker{MARKUP}"}
        for job in service.call("POST", "/v1/jobs/claim", claim)["jobs"]:
            service.call("POST", f"/v1/jobs/{job['id']}/result", result(job))

    work(lambda job: {"error": error})
    expect(page.locator("#status")).to_contain_text(error)
    expect(page.locator("#status")).to_contain_text(f"worker{MARKUP}")
    while service.call("GET", "/v1/problems/p")["stage"] == 0:
        work(
            lambda job: {
                "outputs": {"objective": [1, 2] if choice in job["decision"].values() else [8, 9]}
            }
        )
    expect(page.locator("#decision dd").first).to_have_text(choice)
    expect(page.locator("#data")).to_contain_text(series)
    assert page.locator(".injected, main img").count() == 0
    page.goto("/")
    expect(page.locator("#list")).to_contain_text(choice)
    assert page.locator(".injected, main img").count() == 0


def test_the_policy_stops_a_script_that_got_into_the_page(page):
    page.goto("/")
    with page.expect_console_message(lambda message: "Content Security Policy" in message.text):
        page.evaluate(
            """() => {
                const script = document.createElement("script");
                script.textContent = "document.title = 'ran'";
                document.body.append(script);
            }"""
        )
    assert page.title() != "ran"
    page.faults.clear()


def test_values_show_on_hover_and_under_the_arrow_keys(page, service):
    create_widgets(service)
    page.goto("/problems/widgets")
    page.locator("#data .reading").nth(5).hover()
    expect(page.locator("#tip")).to_have_text(re.compile(r"row 6\s30\sregime 2"))
    page.locator("#data .plot").press("ArrowRight")
    expect(page.locator("#tip")).to_have_text(re.compile(r"row 7\s12\s"))


def test_no_page_is_wider_than_a_phone(page, service):
    create_widgets(service)
    service.decide("widgets", [3])
    page.set_viewport_size({"width": 360, "height": 700})
    for path in ["/", "/new", "/problems/widgets", "/problems/widgets/backtest"]:
        page.goto(path)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, path


def test_a_closed_service_asks_for_a_token_and_stays_live(page, service):
    create_widgets(service)
    make = [os.environ["REGIMEN_BINARY"], "token", "--db", service.database, "create"]
    reader, writer = (
        subprocess.check_output([*make, role, "--role", role], text=True).strip()
        for role in ("read", "write")
    )
    page.goto("/problems/widgets")
    page.get_by_label("Token").fill("wrong")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("wrong or revoked")
    page.get_by_label("Token").fill(reader)
    page.keyboard.press("Enter")
    expect(page.locator("#decision")).to_contain_text("Stage 1")
    service.token = writer
    service.decide("widgets", [3])
    expect(page.locator("#decision")).to_contain_text("Stage 2")

    page.get_by_role("link", name="Access").click()
    page.get_by_role("button", name="Sign out").click()
    page.goto("/")
    expect(page.get_by_role("heading")).to_have_text("Sign in")


def test_from_a_file_of_many_items_to_the_order_list_and_an_items_page(page):
    means = {"Rice": 4, "Tea": 12, f"odd{MARKUP}": 30}
    quoted = {name: '"' + name.replace('"', '""') + '"' for name in means}
    lines = [
        f"{quoted[name]},2024-01-{day:02},{mean + day % 3}"
        for day in range(1, 31)
        for name, mean in means.items()
    ]

    def choose(label, *lines):
        file = {"name": "shop.csv", "mimeType": "text/csv", "buffer": "\n".join(lines).encode()}
        page.get_by_label(label).set_input_files(file)

    page.goto("/new")
    page.get_by_label("Order for a shelf").check()
    choose("A CSV file or a workbook", "SKU,Date,Sold", *lines)
    expect(page.locator("#reading")).to_contain_text("3 items with 90 rows")
    page.get_by_role("button", name="Get a decision").click()
    rows = page.locator("#list tbody tr")
    expect(rows).to_have_count(3)

    choose("A CSV file or a workbook", "SKU,on_hand,unit_price", "Rice,900,2", "Tea,30,3")
    page.get_by_role("button", name="Store it").click()
    expect(page.locator("#stored")).to_contain_text("2 items changed")
    page.get_by_role("link", name="Overstocked: 1").click()
    expect(rows).to_have_count(1)
    expect(rows).to_contain_text("Rice")
    page.get_by_label("Show").select_option("To order")
    page.get_by_label("Sort by").select_option("largest order")
    expect(rows.first).to_contain_text(MARKUP)
    with page.expect_download() as download:
        page.get_by_role("link", name="Order list as CSV").click()
    listed = csv.DictReader(Path(download.value.path()).read_text("utf-8-sig").splitlines())
    (rice,) = (line for line in listed if line["item"] == "Rice")
    assert (float(rice["order_quantity"]), float(rice["on_hand"])) == (0, 900), rice

    rows.first.get_by_role("link").click()
    expect(page.get_by_role("heading", level=1)).to_contain_text(MARKUP)
    assert page.locator(".injected, main img").count() == 0
    page.get_by_label("On hand").fill("2000")
    page.get_by_role("button", name="Decide from this stock").click()
    expect(page.locator("#decision dd").first).to_have_text("0")
    page.get_by_role("spinbutton", name="order_quantity").fill("500")
    page.keyboard.press("Enter")
    expect(page.locator("#comparison")).to_contain_text("Yours is worse.")
