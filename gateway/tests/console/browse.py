"""Uses the console in headless Chromium, as an operator would. tests/process/console.rs runs it.

    browse.py tour URL                   every page of `qsigd demo --keep`
    browse.py guarded URL TOKEN NAME     a gateway with a token, which has had one call, from NAME

A page error, a breach of the Content-Security-Policy or a request to another origin fails either.
"""

import re
import shutil
import sys
from collections.abc import Callable
from contextlib import suppress
from urllib.parse import urljoin

from playwright.sync_api import ConsoleMessage, Locator, Page, Request, Route, expect, sync_playwright
from playwright.sync_api import TimeoutError as Timeout

PATIENCE_MS = 60_000
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


def button(within: Page | Locator, name: str) -> Locator:
    return within.get_by_role("button", name=name, exact=True)


def section(page: Page, name: str) -> None:
    page.get_by_role("navigation").get_by_role("link", name=name).click()
    expect(page.get_by_role("heading", level=1)).to_have_text(name)


def confirm(page: Page, verb: str, outcome: str) -> None:
    button(page.get_by_role("dialog"), verb).click()
    expect(page.get_by_role("status")).to_contain_text(outcome)


def wait_for_refresh(page: Page) -> None:
    for _ in range(2):
        page.wait_for_event("requestfinished", lambda request: request.url.endswith("/status"))


def expect_no_sideways_scroll(page: Page) -> None:
    assert page.evaluate("() => document.documentElement.scrollWidth <= innerWidth"), f"{page.url} is too wide"


def overview(page: Page) -> None:
    expect(page.get_by_role("group", name="pbx-a").locator(".channel")).to_have_count(30)
    expect(page.get_by_role("group", name="hotel").locator(".channel")).to_have_count(23)
    expect(page.get_by_role("link", name=re.compile("Channel .*: busy")).first).to_be_visible()
    expect(page.get_by_role("row", name="standby")).to_contain_text("Down")
    expect(page.get_by_role("img", name=re.compile("Calls a second: at most"))).to_be_visible()
    expect(page.get_by_role("img", name=re.compile("Set-up latency: at most"))).to_be_visible()


def search(page: Page) -> None:
    page.keyboard.press("/")
    page.keyboard.type("+44 7700-900")
    rows = page.locator("tbody").get_by_role("row")
    expect(rows.first).to_contain_text("+447700900")
    expect(rows.filter(has_not_text="+447700900")).to_have_count(0)
    page.get_by_label("Trunk").select_option("hotel")
    expect(rows.filter(has_not_text="hotel")).to_have_count(0)


def signed_call(page: Page) -> None:
    """A spoofed call's verdict and ladder, by a link that works after a reload, and with the keyboard."""
    # In this order, so that a call that ends meanwhile is not missed.
    lists = [page.request.get(urljoin(page.url, f"api/v1/{name}?trunk=rogue")) for name in ["calls", "calls/recent"]]
    first = min((call for found in lists for call in found.json()["calls"]), key=lambda call: call["started_at"])
    page.get_by_label("Number").fill(first["id"])
    page.get_by_role("link", name="Open call").click()
    expect(page.get_by_role("main")).to_contain_text("CIDA failed")
    expect(page.get_by_role("main")).to_contain_text("may not sign for this number")
    message = page.get_by_role("region", name="Message")
    expect(message).to_contain_text("INVITE + IAM (signed)")
    expect(message).to_contain_text(re.compile("signature", re.IGNORECASE))

    page.get_by_role("button", name=re.compile("^SETUP .* to pbx-a")).click()
    page.reload()
    expect(message).to_contain_text("Your bank")
    chosen = page.get_by_role("button", pressed=True)
    chosen.press("Home")
    expect(message).to_contain_text("INVITE + IAM")

    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    button(page, "Copy link").click()
    expect(page.get_by_role("status")).to_contain_text("The link is copied")
    assert page.evaluate("() => navigator.clipboard.readText()") == page.url

    message.get_by_role("heading", level=3).select_text()
    wait_for_refresh(page)
    assert page.evaluate("() => getSelection().toString()").strip() == "INVITE + IAM (signed)", "the selection was lost"


def route(page: Page) -> None:
    section(page, "Routes")
    page.get_by_label("Coming from").select_option("signer")
    page.get_by_label("Number dialled").fill("+44 1632 964001")
    expect(page.get_by_role("main")).to_contain_text("It goes out on pbx-a, as 4001.")
    wait_for_refresh(page)
    expect(page.get_by_label("Number dialled")).to_be_focused()
    page.get_by_label("Number dialled").fill("+12025550100")
    expect(page.get_by_role("main")).to_contain_text("Refused")


def typed_addresses(page: Page) -> None:
    page.goto(urljoin(page.url, "#/route?number=+442079460001"))
    expect(page.get_by_role("main")).to_contain_text("It goes out on carrier, as +442079460001.")
    page.goto(urljoin(page.url, "#/calls/recent"))
    expect(page.get_by_role("button", pressed=True)).to_contain_text("Recent")


def users_and_messages(page: Page) -> None:
    section(page, "Users")
    expect(page.get_by_role("row").filter(has_text=re.compile("At 75[34]0")).first).to_be_visible()
    page.get_by_role("link", name="2111").click()
    expect(page.get_by_role("main")).to_contain_text("Not registered")
    page.get_by_role("link", name="Their messages").click()
    page.get_by_role("button", name="Retry message").first.click()
    confirm(page, "Try now", "The messages for 2111 are being tried")
    delete = page.get_by_role("button", name="Delete message").first
    name = delete.get_attribute("aria-label") or ""
    delete.click()
    confirm(page, "Delete message", "is deleted")
    expect(button(page, name)).to_have_count(0)


def paging(page: Page) -> None:
    rows = "".join(f"{number}\n" for number in range(2200, 2250))
    assert page.request.post(urljoin(page.url, "api/v1/users/import"), data=f"number\n{rows}").ok
    section(page, "Users")
    button(page, "Next page").click()
    expect(page.get_by_role("link", name="2249")).to_be_visible()
    expect(button(page, "Next page")).to_be_disabled()
    button(page, "First page").click()
    expect(page.get_by_role("link", name="2101")).to_be_visible()


def actions(page: Page) -> None:
    section(page, "Overview")
    button(page, "Block carrier").click()
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_be_hidden()
    button(page, "Block carrier").click()
    confirm(page, "Block trunk", "carrier is blocked")
    expect(page.get_by_role("row", name="carrier")).to_contain_text("Blocked")
    button(page, "Unblock carrier").click()
    confirm(page, "Unblock trunk", "carrier is unblocked")

    button(page, "Restart a channel of hotel").click()
    page.get_by_role("dialog").get_by_label("Channel").select_option("12")
    confirm(page, "Restart", "hotel acknowledged the restart of channel 12")


def clear_a_call(page: Page) -> None:
    """The demo's callers hang up when they like, and may be quicker than we are. Then another call is taken."""
    for _ in range(10):
        section(page, "Calls")
        page.get_by_role("row").filter(has_text="Talking").first.get_by_role("link").click()
        with suppress(Timeout):
            button(page, "Clear call").click(timeout=5000)
        if page.get_by_role("dialog").is_visible():
            with page.expect_response(lambda response: response.request.method == "DELETE") as deleted:
                button(page.get_by_role("dialog"), "Clear call").click()
            if deleted.value.ok:
                expect(page.get_by_role("region", name="Summary")).to_contain_text("Operator")
                return
            button(page, "Cancel").click()
    raise AssertionError("no call could be cleared")


def narrow_and_dark(page: Page) -> None:
    page.set_viewport_size({"width": 360, "height": 740})
    button(page, "Switch between light and dark").click()
    expect(page.locator("html")).to_have_css("color-scheme", "dark")
    expect_no_sideways_scroll(page)
    for name in ["Overview", "Calls", "Users", "Messages"]:
        section(page, name)
        expect(page.get_by_role("table").first).to_be_visible()
        expect_no_sideways_scroll(page)


def tour(page: Page) -> None:
    looking = [overview, search, signed_call, route, typed_addresses]
    for step in [*looking, users_and_messages, paging, actions, clear_a_call, narrow_and_dark]:
        step(page)


def warnings(page: Page) -> None:
    """The gateway's own status, with its health turned bad on the way."""

    def worsen(route: Route) -> None:
        bad = {"state": "draining", "store": {"up": False}, "records": {"up": False, "lost": 2}}
        route.fulfill(json=route.fetch().json() | bad)

    page.route("**/api/v1/status", worsen)
    for text in ["is draining", "store is out of reach", "records cannot be written", "2 call records lost"]:
        expect(page.get_by_role("alert")).to_contain_text(text)
    page.unroute_all(behavior="wait")
    expect(page.get_by_role("banner")).to_contain_text("Ready")


def guarded(page: Page, token: str, name: str) -> None:
    main = page.get_by_role("main")
    page.goto(f"{page.url}#/calls?show=recent")
    for attempt, outcome in [("not-the-token", "refused that token"), (token, name)]:
        page.get_by_label("Token", exact=True).fill(attempt)
        page.keyboard.press("Enter")
        expect(main).to_contain_text(outcome)
    assert token not in page.url
    expect(main.locator("script, img")).to_have_count(0)

    page.get_by_role("link", name="1001").click()
    expect(main.locator("bdi")).to_have_text(name)
    expect(page.get_by_role("region", name="Message")).to_contain_text(name)
    expect(main.locator("script, img")).to_have_count(0)

    button(page, "Pause updates").click()
    expect(page.get_by_role("banner")).to_contain_text("Paused")
    button(page, "Resume updates").click()
    page.context.set_offline(True)
    expect(page.get_by_role("banner")).to_contain_text("Disconnected")
    expect(page.get_by_role("alert")).to_contain_text("This is how it was at")
    expect(main).to_contain_text(name)
    page.context.set_offline(False)
    expect(page.get_by_role("banner")).to_contain_text("Ready")
    warnings(page)

    for title, text in [("Overview", name), ("Calls", "No calls"), ("Users", "no users"), ("Messages", "no queue")]:
        section(page, title)
        expect(main).to_contain_text(text)
        expect(main.locator("script, img")).to_have_count(0)
    page.goto(urljoin(page.url, "#/calls/0-999-00000000"))
    expect(main).to_contain_text("This call is not known")
    button(page, "Forget the token").click()
    expect(page.get_by_label("Token", exact=True)).to_be_visible()


def watch(page: Page, url: str, secrets: list[str]) -> list[str]:
    """The list grows with whatever goes wrong in the page."""
    faults: list[str] = []

    def logged(message: ConsoleMessage) -> None:
        # Chromium logs a breach of the policy as an error, and also each refusal by the API, which is no fault.
        if message.type == "error" and "/api/v1/" not in message.location["url"]:
            faults.append(message.text)

    def requested(request: Request) -> None:
        if not request.url.startswith(url) or any(secret in request.url for secret in secrets):
            faults.append(f"a request to {request.url}")

    page.on("pageerror", lambda error: faults.append(error.stack or error.message))
    page.on("console", logged)
    page.on("request", requested)
    return faults


def main(scenario: str, url: str, *args: str) -> None:
    scenarios: dict[str, Callable[..., None]] = {"tour": tour, "guarded": guarded}
    chromium = shutil.which("chromium") or sys.exit("chromium is not on the PATH")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        page = browser.new_page(viewport={"width": 1440, "height": 900}, reduced_motion="reduce")
        page.set_default_timeout(PATIENCE_MS)
        faults = watch(page, url, list(args[:1]))
        try:
            page.goto(url)
            scenarios[scenario](page, *args)
        finally:
            print("\n".join(faults))
            browser.close()
    sys.exit(1 if faults else 0)


if __name__ == "__main__":
    main(*sys.argv[1:])
