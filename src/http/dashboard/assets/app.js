// Keeps server-drawn pages current. All markup comes from the service, which has escaped it.

const byId = (id) => document.getElementById(id);
const pause = (milliseconds) => new Promise((resume) => setTimeout(resume, milliseconds));

/** The answer as a document, or null if the service cannot be reached. */
async function load(url, options) {
  try {
    const answer = await fetch(url, options);
    // The session has ended, and the page itself leads to the login.
    if (answer.redirected) return location.reload();
    const page = new DOMParser().parseFromString(await answer.text(), "text/html");
    const isDown = answer.status >= 500 && !options;
    byId("offline").hidden = !isDown;
    return isDown ? null : page;
  } catch {
    byId("offline").hidden = false;
    return null;
  }
}

/** Runs `change`, and gives the focus back to the element that takes the focused one's place. */
function keepingFocus(root, change) {
  const focusable = () => [...root.querySelectorAll("a, button, input, select, [tabindex]")];
  const { id } = document.activeElement;
  const place = focusable().indexOf(document.activeElement);
  change();
  if (place >= 0 && document.activeElement === document.body) {
    (byId(id) ?? focusable()[place])?.focus({ preventScroll: true });
  }
}

/** Shows a fragment, or the message of an error page. */
function fill(target, page) {
  const content = page.querySelector("main [role=alert]");
  keepingFocus(target, () => target.replaceChildren(...(content ? [content] : page.body.childNodes)));
}

/** Replaces the live parts, or the whole page if it has taken another shape. Forms are left alone. */
function merge(page) {
  const [main, fresh] = [byId("main"), page.getElementById("main")];
  keepingFocus(document.body, () => {
    if (fresh && fresh.dataset.shape !== main.dataset.shape) return main.replaceWith(fresh);
    Object.assign(main.dataset, fresh?.dataset);
    for (const part of page.querySelectorAll("[data-live]")) {
      if (!byId(part.id)?.isEqualNode(part)) byId(part.id)?.replaceWith(part);
    }
  });
}

/** A function that runs `work`, never twice at once, and once more if it was called meanwhile. */
function coalesced(work, rest) {
  let isRunning = false;
  let isWanted = false;
  return async () => {
    isWanted = true;
    if (isRunning) return;
    isRunning = true;
    while (isWanted) {
      isWanted = false;
      await work();
      await pause(rest);
    }
    isRunning = false;
  };
}

const refresher = (source, rest) =>
  coalesced(async () => {
    const url = source();
    const page = url && (await load(url));
    if (page) merge(page);
  }, rest);
const refresh = refresher(() => location.href, 300);
const refreshStatus = refresher(() => byId("status")?.dataset.source, 300);

// A browser has few connections to a host, so a hidden tab gives up its stream.
let stream = null;
function follow() {
  stream?.close();
  const url = byId("main").dataset.stream;
  if (!url || document.hidden) return;
  let state = null;
  stream = new EventSource(url);
  stream.addEventListener("decision", ({ lastEventId }) => {
    if (lastEventId !== byId("main").dataset.stage) refresh();
  });
  stream.addEventListener("status", ({ data }) => {
    const [before, now] = [state, JSON.parse(data).state];
    state = now;
    // In these states no decision will come to bring the new rows onto the page.
    const isStuck = ["collecting", "no_worker", "failed", "paused"].includes(now);
    (before && isStuck ? refresh : refreshStatus)();
  });
  stream.addEventListener("deleted", () => location.assign("/"));
  stream.onerror = () => {
    stream.close();
    setTimeout(() => refresh().then(follow), 2000);
  };
}
document.addEventListener("visibilitychange", follow);
follow();

(async function poll() {
  while (byId("main").dataset.poll) {
    await pause(Number(byId("main").dataset.poll));
    if (!document.hidden) await refresh();
  }
})();

const query = (form) => new URLSearchParams(new FormData(form));

for (const type of ["input", "submit"]) {
  document.addEventListener(type, (event) => {
    const form = event.target.closest("form[data-auto]");
    if (!form) return;
    event.preventDefault();
    history.replaceState(null, "", `?${query(form)}`);
    refresh();
  });
}

/** Shows the answer to a request in `target`, which looks busy meanwhile. */
async function ask(target, url, options = {}, isStillWanted = () => true) {
  target.ariaBusy = "true";
  const page = await load(url, options);
  target.ariaBusy = "false";
  if (page && isStillWanted()) fill(target, page);
}

document.addEventListener("submit", (event) => {
  const form = event.target;
  const { into, upload } = form.dataset;
  if (!into && !upload) return;
  event.preventDefault();
  if (into) return ask(byId(into), `${form.action}?${query(form)}`);
  const body = form.querySelector("[type=file]").files[0];
  ask(byId(upload), form.action, { method: "POST", body }).then(refresh);
});

// The start: each change sends the file again, to be read as the form now says.
const start = byId("start");
if (start) {
  const file = () => byId("file").files[0];
  const send = (path, target, isStillWanted) =>
    ask(byId(target), `${path}?${query(start)}`, { method: "POST", body: file() }, isStillWanted);
  // An answer to an earlier state of the form would undo the choice of a column.
  let changes = 0;
  const preview = coalesced(() => {
    const asked = changes;
    return file() && send("/new/reading", "reading", () => asked === changes);
  }, 0);
  const showSettings = () => {
    for (const settings of start.querySelectorAll("[data-template]")) {
      settings.hidden = settings.disabled = settings.dataset.template !== start.elements.template.value;
    }
  };
  showSettings();
  start.addEventListener("change", ({ target }) => {
    showSettings();
    if (target.id === "file") {
      byId("reading").replaceChildren();
      const stem = target.files[0]?.name.replace(/\.[^.]*$/, "") ?? "";
      byId("name").value ||= stem.replace(/[^\w.-]+/g, "-").replace(/^[^a-z0-9]+/i, "").slice(0, 64);
    }
    if (target.id === "name") return;
    changes += 1;
    preview();
  });
  start.addEventListener("submit", async (event) => {
    event.preventDefault();
    const button = start.querySelector("button");
    button.disabled = true;
    await send("/new", "outcome");
    button.disabled = false;
    start.querySelector("[data-follow]")?.click();
  });
}

// Values on hover, on touch, and under the arrow keys.
let marked = null;
function showTip(element, x, y) {
  const tip = byId("tip");
  marked?.classList.remove("marked");
  marked = element;
  tip.hidden = !element;
  if (!element) return;
  element.classList.add("marked");
  tip.textContent = element.dataset.tip;
  tip.style.left = `${Math.max(4, Math.min(x + 14, innerWidth - tip.offsetWidth - 4))}px`;
  tip.style.top = `${Math.max(4, y - tip.offsetHeight - 10)}px`;
}
for (const type of ["pointermove", "pointerdown"]) {
  document.addEventListener(type, ({ target, clientX, clientY }) =>
    showTip(target.closest?.("[data-tip]"), clientX, clientY),
  );
}
document.addEventListener("keydown", (event) => {
  const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  const tips = step && event.target.matches(".plot") && [...event.target.querySelectorAll("[data-tip]")];
  if (!tips?.length) return showTip(null);
  event.preventDefault();
  const place = tips.indexOf(marked);
  const next = tips.at(place < 0 ? Math.min(step, 0) : (place + step) % tips.length);
  const { left, top } = next.getBoundingClientRect();
  showTip(next, left, top + 20);
});
for (const type of ["wheel", "touchmove"]) {
  document.addEventListener(type, () => showTip(null), { passive: true });
}
