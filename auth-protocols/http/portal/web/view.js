// Showing one view at a time, with its dialogs and messages. A view is a section of <main>. Text
// enters the page only as textContent.

const DOUBLE_TAP_MS = 600;
const DOUBLE_TAP_PIXELS = 48;

export const byId = (id) => document.getElementById(id);
export const copyOf = (template) => byId(template).content.firstElementChild.cloneNode(true);
export const currentView = () => document.querySelector("main > section:not([hidden])").id;
export const currentDialog = () => document.querySelector("dialog[open]");

const scrollPositions = new Map();
let lastTap;
let lastChange = -Infinity;

function noteChange() {
  lastChange = performance.now();
}

// The second half of a double tap would land on whatever the first has put under the finger.
addEventListener("click", (event) => {
  if (event.detail === 0) return; // from the keyboard
  const isNear = lastTap &&
    Math.hypot(event.clientX - lastTap.clientX, event.clientY - lastTap.clientY) < DOUBLE_TAP_PIXELS;
  lastTap = event;
  if (isNear && performance.now() - lastChange < DOUBLE_TAP_MS) {
    event.preventDefault();
    event.stopPropagation();
  }
}, { capture: true });

// Likewise for a key that is held down.
addEventListener("keydown", (event) => {
  if (event.repeat && event.key === "Enter") event.preventDefault();
});

export function showDialog(dialog) {
  clearMessages();
  dialog.showModal();
  // Not by autofocus, which the page would also try to honour as it loads.
  dialog.querySelector("[data-safest]")?.focus();
  noteChange();
}

export function closeDialog() {
  currentDialog()?.close();
  noteChange();
}

// The view that is left gets a "leave" event. One that is shown again is scrolled as it was.
export function show(id) {
  const previous = byId(currentView());
  closeDialog();
  if (previous.id === id) return;
  scrollPositions.set(previous.id, scrollY);
  previous.hidden = true;
  byId(id).hidden = false;
  previous.dispatchEvent(new Event("leave"));
  const heading = byId(id).querySelector("h1");
  document.title = `${heading.textContent} – ${location.hostname}`;
  heading.focus({ preventScroll: true });
  scrollTo(0, scrollPositions.get(id) ?? 0);
}

// Empties whatever is marked data-private, since a hidden view can still be read.
export function clearPrivate() {
  for (const element of document.querySelectorAll("[data-private]")) element.replaceChildren();
  for (const form of document.querySelectorAll("dialog form")) form.reset();
  scrollPositions.clear();
}

// Keeps the keyboard's place: on the button with the same data-key, or else on the list.
export function fillList(list, items) {
  const focused = list.contains(document.activeElement) && document.activeElement;
  list.replaceChildren(...items);
  if (!focused) return;
  const same = [...list.querySelectorAll("[data-key]")]
    .find(({ dataset }) => dataset.key === focused.dataset.key);
  (same ?? list).focus({ preventScroll: true });
}

export function tell(text) {
  byId("notice").textContent = text;
}

export function warn(text) {
  const inDialog = currentDialog()?.querySelector(".bad");
  (inDialog ?? byId("error")).textContent = text;
  inDialog?.scrollIntoView({ block: "nearest" });
}

export function clearMessages() {
  for (const banner of document.querySelectorAll(".banner")) banner.textContent = "";
}
