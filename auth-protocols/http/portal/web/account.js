// The signed-in views: passkeys, devices, and a new device's token.
import { enrol } from "./passkeys.js";
import { ask } from "./server.js";
import { byId, clearMessages, copyOf, handler, show, tell, warn } from "./view.js";

const SERVICES = new Map([
  ["imap", "Reading mail (IMAP)"], ["pop3", "Fetching mail (POP3)"], ["smtp", "Sending mail (SMTP)"],
  ["sieve", "Mail filters (Sieve)"], ["xmpp", "Chat (XMPP)"], ["ldap", "Directory (LDAP)"],
]);

let account;

function usage({ created, last_used: used }) {
  const format = (seconds, timeStyle) =>
    new Date(seconds * 1000).toLocaleString(undefined, { dateStyle: "medium", timeStyle });
  return [`Added ${format(created)}`, used && `Last used ${format(used, "short")}`];
}

function passkeyFacts(passkey) {
  return [passkey.id === account.current_passkey && "Signed in with this",
    passkey.backed_up && "Synced", ...usage(passkey)];
}

function deviceFacts(token) {
  const services = token.services.join(", ").toUpperCase();
  return [services ? `Only ${services}` : "Every service", ...usage(token),
    !token.last_used && "Not used yet"];
}

function listItem(entry, facts, remove) {
  const item = copyOf("entry");
  const [renaming, removing] = item.querySelectorAll("button");
  item.querySelector("strong").textContent = entry.name;
  item.querySelector("p").append(...facts.filter(Boolean).map(
    (textContent) => Object.assign(document.createElement("span"), { textContent })));
  renaming.setAttribute("aria-label", `Rename ${entry.name}`);
  removing.setAttribute("aria-label", `Remove ${entry.name}`);
  renaming.onclick = () => rename(entry);
  removing.onclick = () => remove(entry);
  return item;
}

function showAccount(latest) {
  account = latest;
  byId("owner").textContent = account.account;
  byId("only-one").hidden = account.passkeys.length > 1;
  byId("passkeys").replaceChildren(
    ...account.passkeys.map((passkey) => listItem(passkey, passkeyFacts(passkey), removePasskey)));
  byId("devices").replaceChildren(
    ...account.tokens.map((token) => listItem(token, deviceFacts(token), removeDevice)));
  show("account");
}

export async function loadAccount() {
  showAccount(await ask("account"));
}

function openForm(dialog, submit) {
  const form = dialog.querySelector("form");
  clearMessages();
  form.onsubmit = handler(() => submit(new FormData(form)));
  dialog.querySelector("[data-closes]").onclick = () => dialog.close();
  dialog.showModal();
  // Not by autofocus, which the page would also try to honour as it loads.
  dialog.querySelector("[data-safest]")?.focus();
}

function serviceChoice(service) {
  const choice = copyOf("choice");
  choice.querySelector("input").value = service;
  choice.querySelector("span").textContent = SERVICES.get(service) ?? service;
  return choice;
}

function askName({ title, action, name = "", services = [] }, submit) {
  byId("naming-title").textContent = title;
  byId("naming-submit").textContent = action;
  byId("name").value = name;
  byId("services").hidden = services.length === 0;
  byId("choices").replaceChildren(...services.map(serviceChoice));
  openForm(byId("naming"), (form) => submit(form.get("label"), form.getAll("service")));
  byId("name").select();
}

function rename({ id, name }) {
  askName({ title: `Rename “${name}”`, action: "Save", name }, async (newName) => {
    showAccount(await ask("rename", { id, name: newName }));
    tell("The name is saved.");
  });
}

function confirmRemoval({ id, name }, consequence, isLast = false) {
  byId("removal-title").textContent = `Remove “${name}”?`;
  byId("consequence").textContent = consequence;
  byId("last").hidden = !isLast;
  Object.assign(byId("understood"), { required: isLast, checked: false });
  openForm(byId("removal"), async () => {
    const latest = await ask("revoke", { id });
    if (latest.current_passkey) showAccount(latest);
    else show("welcome");
    tell(`“${name}” is removed${latest.current_passkey ? "" : ", and you are signed out"}.`);
  });
}

function removeDevice(token) {
  confirmRemoval(token, "Its password stops working at once. An app that is connected now is " +
    "refused when it next signs in.");
}

// Another tab may have changed the account, and the warning must be true.
const removePasskey = (passkey) => handler(async () => {
  account = await ask("account");
  const isLast = account.passkeys.every(({ id }) => id === passkey.id);
  const devices = account.tokens.filter((token) => token.passkey === passkey.id);
  confirmRemoval(passkey, [
    isLast ? "This is your only passkey. Without it you cannot sign in, so add another first " +
      "if you can." : "You will no longer be able to sign in with it.",
    devices.length > 0 && "The devices that you added with it stop working too: " +
      `${devices.map(({ name }) => `“${name}”`).join(", ")}.`,
    passkey.id === account.current_passkey && "You will be signed out.",
  ].filter(Boolean).join(" "), isLast);
})();

function addPasskey() {
  askName({ title: "Add a passkey", action: "Create passkey" }, async (name) => {
    await enrol(name);
    await loadAccount();
    tell("The passkey is added.");
  });
}

function addDevice() {
  const services = account.services.match(/\S+/g) ?? [];
  askName({ title: "Add a device", action: "Create password", services }, async (name, chosen) => {
    const made = await ask("create-token", { name, services: chosen.join(" ") });
    show("token");
    byId("device").textContent = made.token.name;
    byId("user-name").textContent = made.account;
    byId("secret").textContent = made.secret;
  });
}

async function copy({ target }) {
  const source = byId(target.dataset.copies);
  try {
    await navigator.clipboard.writeText(source.textContent);
    tell("Copied.");
  } catch {
    getSelection().selectAllChildren(source);
    warn("The browser did not allow copying. The text is selected, so copy it yourself.");
  }
}

byId("add-passkey").onclick = addPasskey;
byId("add-device").onclick = addDevice;
byId("token-done").onclick = handler(loadAccount);
for (const button of document.querySelectorAll("[data-copies]")) button.onclick = handler(copy);
// The Back button must not bring a token back.
addEventListener("pagehide", () => byId("token").hidden || showAccount(account));
