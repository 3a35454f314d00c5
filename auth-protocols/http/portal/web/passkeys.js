// The two WebAuthn ceremonies. Their JSON is converted by hand, since many phones' browsers
// predate parseCreationOptionsFromJSON() and toJSON().
import { ask, Refusal } from "./server.js";

function decode(text) {
  return Uint8Array.from(atob(text.replace(/-/g, "+").replace(/_/g, "/")), (c) => c.charCodeAt(0));
}

function encode(bytes) {
  return btoa(String.fromCharCode(...new Uint8Array(bytes)))
    .replace(/\+/g, "-").replace(/\//g, "_").replace(/=/g, "");
}

function toJson({ id, rawId, type, response }, ...members) {
  const present = ["clientDataJSON", ...members].filter((name) => response[name]);
  return {
    id, type, rawId: encode(rawId), clientExtensionResults: {},
    response: Object.fromEntries(present.map((name) => [name, encode(response[name])])),
  };
}

// `verb` is "create" or "get". Not every browser ends its prompt at the options' timeout.
async function prompt(verb, publicKey) {
  const limit = new AbortController();
  const timer = setTimeout(() => limit.abort(), publicKey.timeout);
  try {
    return await navigator.credentials[verb]({ publicKey, signal: limit.signal });
  } catch ({ name, message }) {
    const code = limit.signal.aborted ? "NotAllowedError" : name;
    throw new Refusal({ action: verb, code, detail: message });
  } finally {
    clearTimeout(timer);
  }
}

// The id by which the account lists a passkey.
async function listedId({ rawId }) {
  const hash = new Uint8Array(await crypto.subtle.digest("SHA-256", rawId), 0, 8);
  return Array.from(hash, (byte) => byte.toString(16).padStart(2, "0")).join("");
}

// Answers the server's offer, and gives save() the result. All that can be refused is checked
// before this, since a passkey stays on the authenticator whatever follows. If the reply is lost,
// isListed(id) may find out that it was saved.
export async function createPasskey({ id, options }, save, isListed = () => false) {
  const made = await prompt("create", {
    ...options,
    challenge: decode(options.challenge),
    user: { ...options.user, id: decode(options.user.id) },
    excludeCredentials: options.excludeCredentials?.map((it) => ({ ...it, id: decode(it.id) })),
  });
  const credential = toJson(made, "attestationObject");
  credential.response.transports = made.response.getTransports?.();
  try {
    await save({ id, credential });
  } catch (error) {
    if (await isListed(await listedId(made))) return;
    error.consequence = error.isUncertain ?
      "Your device made a passkey, but it may not have been saved here. If you cannot sign in " +
        "with it, delete it from the device." :
      "Your device made a passkey, but it was not saved here and will not work. Delete it from " +
        "the device.";
    throw error;
  }
}

// `who` has the account, and its state or an invitation.
export async function enrol(name, who, isListed) {
  // Without the state: a change during the prompt is no reason to lose the passkey.
  const save = (made) => ask("enrol/finish", { ...who, state: undefined, ...made, name });
  await createPasskey(await ask("enrol/begin", { ...who, name }), save, isListed);
}

export async function signIn() {
  const { id, options } = await ask("sign-in/begin");
  const proof = await prompt("get", { ...options, challenge: decode(options.challenge) });
  const credential = toJson(proof, "authenticatorData", "signature", "userHandle");
  await ask("sign-in/finish", { id, credential });
}
