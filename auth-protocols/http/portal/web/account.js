// The account's view: its lists, naming and removing their entries, and adding a passkey.
import { handler, openForm } from "./action.js";
import { enrol } from "./passkeys.js";
import { account, change, endSession, onAccount, refresh, setAccount, shown, turnsOutDone }
  from "./session.js";
import { byId, closeDialog, copyOf, fillList, tell } from "./view.js";

const quoted = (entries) => entries.map(({ name }) => `“${name}”`).join(", ");
const find = ({ passkeys, tokens, dids = [] }, id) =>
  [...passkeys, ...tokens, ...dids].find((it) => it.id === id);

// The ids of the passkeys that the account had before an invitation added one.
let earlierPasskeys = [];

export function usage({ created, last_used: used }) {
  const format = (seconds, timeStyle) =>
    new Date(seconds * 1000).toLocaleString(undefined, { dateStyle: "medium", timeStyle });
  return [`Added ${format(created)}`, used && `Last used ${format(used, "short")}`];
}

export function listItem(entry, facts, remove) {
  const item = copyOf("entry");
  item.querySelector("strong").textContent = entry.name;
  item.querySelector("p").append(...facts.filter(Boolean).map(
    (textContent) => Object.assign(document.createElement("span"), { textContent })));
  item.querySelectorAll("button").forEach((button, index) => {
    button.setAttribute("aria-label", `${button.textContent} ${entry.name}`);
    button.dataset.key = `${button.textContent} ${entry.id}`;
    button.onclick = handler(() => [rename, remove][index](entry));
  });
  return item;
}

// `choices` are the checkboxes that limit a device. submit() gets the name and the ticked values.
export function askName({ title, action, name = "", choices = [] }, submit) {
  byId("naming-title").textContent = title;
  byId("naming-submit").textContent = action;
  byId("name").value = name;
  byId("services").hidden = choices.length === 0;
  byId("choices").replaceChildren(...choices);
  openForm(byId("naming"), (form) => submit(form.get("label"), form.getAll("service")));
  byId("name").select();
}

function rename({ id, name: oldName }) {
  askName({ title: `Rename “${oldName}”`, action: "Save", name: oldName }, async (name) => {
    const latest = await change("rename", { id, name }, (it) => find(it, id)?.name === name.trim());
    closeDialog();
    setAccount(latest);
    tell("The name is saved.");
  });
}

export function confirmRemoval({ id, name }, consequence, isLast = false) {
  byId("removal-title").textContent = `Remove “${name}”?`;
  byId("consequence").textContent = consequence;
  byId("last").hidden = !isLast;
  Object.assign(byId("understood"), { required: isLast, checked: false });
  openForm(byId("removal"), async () => {
    const latest = await change("revoke", { id }, (it) => !find(it, id));
    closeDialog();
    if (latest.current_passkey) setAccount(latest);
    else endSession();
    tell(`“${name}” is removed${latest.current_passkey ? "" : ", and you are signed out"}.`);
  });
}

function removePasskey(passkey) {
  const isLast = account.passkeys.length === 1;
  const devices = account.tokens.filter((token) => token.passkey === passkey.id);
  confirmRemoval(passkey, [
    isLast ? "This is your only passkey. Without it you cannot sign in, so add another first " +
      "if you can." : "You will no longer be able to sign in with it.",
    devices.length > 0 && `The devices that you added with it stop working too: ${quoted(devices)}.`,
    account.dids && "Your SSH keys and DIDs go on working, so remove any that are not yours.",
    passkey.id === account.current_passkey && "You will be signed out.",
  ].filter(Boolean).join(" "), isLast);
}

function addPasskey() {
  askName({ title: "Add a passkey", action: "Create passkey" }, async (name) => {
    await enrol(name, shown(), (id) => turnsOutDone((it) => find(it, id)));
    closeDialog();
    try {
      await refresh();
    } catch (error) {
      error.consequence = "The passkey is added.";
      throw error;
    }
    tell("The passkey is added.");
  });
}

function drawEarlierPasskeys() {
  const earlier = account.passkeys.filter(({ id }) => earlierPasskeys.includes(id));
  byId("recovered").hidden = earlier.length === 0;
  byId("earlier").textContent = quoted(earlier);
}

// An invitation for an account that has passkeys usually means that one of them is lost.
export function pointOutEarlierPasskeys() {
  earlierPasskeys = account.passkeys.map(({ id }) => id)
    .filter((id) => id !== account.current_passkey);
  drawEarlierPasskeys();
}

onAccount(() => {
  if (!account) return;
  byId("owner").textContent = account.account;
  byId("only-one").hidden = account.passkeys.length > 1;
  drawEarlierPasskeys();
  fillList(byId("passkeys"), account.passkeys.map((passkey) => listItem(passkey, [
    passkey.id === account.current_passkey && "Signed in with this",
    passkey.backed_up && "Synced", ...usage(passkey)], removePasskey)));
});

byId("add-passkey").onclick = handler(addPasskey);
