// Running what a person asks for: one task at a time, with its failure explained.
import { advise } from "./server.js";
import { account, checkExpiry, endSession, openSession, read, refresh, setAccount }
  from "./session.js";
import { byId, clearMessages, closeDialog, currentDialog, show, showDialog, warn } from "./view.js";

const isBusy = () => document.body.classList.contains("busy");
const endsSession = ({ name }) => ["expired", "account-disabled", "wrong-account"].includes(name);

let tasksBegun = 0;

// Buttons are not disabled, since that would drop the keyboard's focus. A dialog cannot be
// cancelled meanwhile, since that would not take back what was sent.
function setBusy(busy) {
  document.body.classList.toggle("busy", busy);
  for (const dialog of document.querySelectorAll("dialog")) {
    dialog.setAttribute("closedby", busy ? "none" : "closerequest");
    dialog.querySelector("[data-closes]").setAttribute("aria-disabled", busy);
  }
}

// Brings the page up to date with what a refusal has revealed.
async function catchUp(error) {
  if (endsSession(error)) endSession();
  if (error.name === "wrong-account") await openSession();
  if (account && ["conflict", "not-found", "not-permitted"].includes(error.name)) await refresh();
}

async function report(error) {
  if (error.url) {
    byId("address").textContent = error.url;
    byId("address").href = error.url + (location.hash && `invite${location.hash}`);
    show("elsewhere");
  } else if (error.name === "expired" && location.pathname.endsWith("/invite")) {
    show("spent");
    warn(error.consequence ?? "");
  } else {
    // If that fails too, the first failure is still the one to tell.
    await catchUp(error).catch(() => {});
    warn(advise(error));
  }
}

// An event handler for a task. Every button that does something uses one.
export function handler(task) {
  return async (event) => {
    event?.preventDefault();
    if (isBusy()) return;
    tasksBegun++;
    setBusy(true);
    clearMessages();
    try {
      await task(event);
    } catch (error) {
      await report(error);
    } finally {
      setBusy(false);
    }
  };
}

// Opens a dialog. It stays open, with the message, if submit(formData) fails.
export function openForm(dialog, submit) {
  const form = dialog.querySelector("form");
  form.onsubmit = handler(() => submit(new FormData(form)));
  dialog.querySelector("[data-closes]").onclick = handler(closeDialog);
  dialog.oncancel = (event) => {
    if (isBusy()) event.preventDefault();
  };
  showDialog(dialog);
}

// Another tab may have changed the account, or signed out, while this one was out of sight.
async function recheck() {
  checkExpiry();
  if (!account || document.hidden || isBusy()) return;
  const before = tasksBegun;
  const isUndisturbed = () => tasksBegun === before && !isBusy();
  try {
    const latest = await read("account");
    if (isUndisturbed() && account && !currentDialog()) setAccount(latest);
  } catch (error) {
    if (isUndisturbed() && endsSession(error)) await handler(() => Promise.reject(error))();
  }
}

document.addEventListener("visibilitychange", recheck);
