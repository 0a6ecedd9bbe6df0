/** Runs in the browser. The server draws every message, so this only swaps them in and reports what people do. */
export const BROWSER_SCRIPT = `
const byId = (id) => document.getElementById(id);
const view = { role: "you", conversation: "general", thread: "", ...Object.fromEntries(new URLSearchParams(location.hash.slice(1))) };
const drawnFrom = new WeakMap();
let updates;

// Unchanged children are kept, so selected text survives an update.
function draw(pane, children) {
  const atBottom = pane.scrollHeight - pane.scrollTop - pane.clientHeight < 60;
  children.forEach((markup, index) => {
    const old = pane.children[index];
    if (drawnFrom.get(old) === markup) return;
    const template = Object.assign(document.createElement("template"), { innerHTML: markup });
    const child = template.content.firstElementChild;
    drawnFrom.set(child, markup);
    old ? old.replaceWith(child) : pane.append(child);
  });
  while (pane.children.length > children.length) pane.lastElementChild.remove();
  if (atBottom) pane.scrollTop = pane.scrollHeight;
}

function show(changes) {
  const query = new URLSearchParams(Object.assign(view, changes));
  history.replaceState(null, "", "#" + query);
  for (const radio of document.querySelectorAll("nav input")) radio.checked = view[radio.name] === radio.value;
  byId("title").textContent = document.querySelector("[name=conversation]:checked").parentElement.textContent;
  byId("thread").hidden = !view.thread;
  if (view.conversation === "home") act("home");
  updates?.close();
  updates = new EventSource("/updates?" + query);
  updates.onopen = () => notify("");
  updates.onerror = () => notify("The playground is not running.");
  updates.onmessage = ({ data }) => {
    for (const [id, children] of Object.entries(JSON.parse(data))) draw(byId(id), children);
  };
}

function notify(text) {
  byId("notice").textContent = text;
}

async function act(action, fields, body = new FormData()) {
  for (const [name, value] of Object.entries({ ...view, ...fields })) body.set(name, value);
  const response = await fetch("/" + action, { method: "POST", body }).catch(() => undefined);
  const { error = "", thread } = (await response?.json()) ?? { error: "The playground is not running." };
  notify(error);
  if (thread) show({ thread });
  return !error;
}

function press(button) {
  const { ts } = button.closest("article")?.dataset ?? {};
  const { block } = button.closest("[data-block]").dataset;
  // Slack opens a button's address, and reports the press as well.
  if (button.dataset.url) open(button.dataset.url, "_blank", "noreferrer");
  act("click", { ts, block, control: button.name });
}

document.addEventListener("click", ({ target }) => {
  const button = target.closest("button[type=button]");
  if (!button) return;
  const { thread, say, act: action } = button.dataset;
  if (thread !== undefined) show({ thread });
  else if (say) act("say", { text: say, thread: "" });
  else if (action) act(action);
  else press(button);
});

document.addEventListener("change", ({ target }) => {
  if (target.name === "role" && view.conversation === "general") show({ role: target.value });
  else if (target.type === "radio") show({ [target.name]: target.value, thread: "" });
  else if (target.files) target.form.elements.chosen.value = [...target.files].map((file) => file.name).join(", ");
});

document.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || event.shiftKey || event.isComposing || !event.target.matches("textarea")) return;
  event.preventDefault();
  event.target.form.requestSubmit();
});

document.addEventListener("submit", async (event) => {
  event.preventDefault();
  const form = event.target;
  const body = new FormData(form);
  if (form.matches(".modal")) return act("submit", {}, body);
  form.reset();
  const sent = await act("say", form.dataset.place === "thread" ? {} : { thread: "" }, body);
  if (!sent) form.elements.text.value ||= body.get("text");
});

show({});
`;
