-- Prosody's authentication provider for didauthd. It relays SASL to the daemon's HTTP API, and adds
-- tasks to mod_sasl2. One file, so that installing it is one copy. See docs/prosody.md.

local array = require "util.array";
local async = require "util.async";
local cache = require "util.cache";
local encodings = require "util.encodings";
local filters = require "util.filters";
local http = require "net.http";
local jid = require "util.jid";
local json = require "util.json";
local promise = require "util.promise";
local set = require "util.set";
local st = require "util.stanza";
local monotonic = require "util.time".monotonic;

local base64, stringprep = encodings.base64, encodings.stringprep;

local xmlns_sasl = "urn:ietf:params:xml:ns:xmpp-sasl";
local xmlns_bind = "urn:ietf:params:xml:ns:xmpp-bind";
local xmlns_sasl2 = "urn:xmpp:sasl:2";
local xmlns_upgrade = "urn:xmpp:sasl:upgrade:0";
local xmlns_task = "urn:didauthd:task:0";
local oid_subject_alt_name, oid_xmpp_addr = "2.5.29.17", "1.3.6.1.5.5.7.8.5";

local SERVICE = "xmpp";
local OFFER_SECONDS = 30; -- between fetches of the mechanism list
local QUESTION_SECONDS = 3; -- the deadline for what is not a round of a login
local KNOWN_SECONDS, UNKNOWN_SECONDS, OUTAGE_SECONDS = 60, 5, 5; -- how long a lookup's answer holds
local CACHED_LOOKUPS = 10000;

local host = module.host;

---- The daemon

local function read_token()
	local token = module:get_option_string("didauthd_token");
	local path = module:get_option_path("didauthd_token_file", nil, "config");
	if (token == nil) == (path == nil) then
		error("set either didauthd_token or didauthd_token_file", 0);
	end
	if path then
		local file = assert(io.open(path, "rb"));
		token = file:read(4096) or "";
		file:close();
	end
	return token:gsub("^\239\187\191", ""):match("^%s*([!-~]+)%s*$")
		or error((path or "didauthd_token").." must hold one word of ASCII", 0);
end

local function read_settings()
	local url = module:get_option_string("didauthd_url", "http://127.0.0.1:8470"):gsub("/+$", "");
	if not url:match("^https?://[^/%s]%S*$") then
		error("didauthd_url must be like http://127.0.0.1:8470", 0);
	end
	local timeout = module:get_option_number("didauthd_timeout", 10);
	if not timeout or timeout <= 0 then
		error("didauthd_timeout must be a number of seconds", 0);
	end
	return { url = url, token = read_token(), timeout = timeout };
end

local settings = read_settings();

-- A promise, which is never rejected, of the status and the JSON. Status 0 is no answer.
local function request(method, path, body, seconds)
	return promise.new(function (resolve)
		local sent;
		local deadline = module:add_timer(seconds, function ()
			resolve({ status = 0, json = { detail = "no answer in time" } });
			if sent then http.destroy_request(sent); end
		end);
		sent = http.request(settings.url..path, {
			method = method;
			body = body and json.encode(body);
			headers = { ["Authorization"] = "Bearer "..settings.token, ["Content-Type"] = "application/json" };
			suppress_url = true; -- an exchange's id is a secret
		}, function (text, status)
			deadline:stop();
			local value = status == 0 and { detail = tostring(text) } or json.decode(text or "");
			resolve({ status = status, json = type(value) == "table" and value or {} });
		end);
	end);
end

local function complain(log, reply)
	log("warn", "didauthd at %s cannot serve: %s (HTTP status %d)", settings.url,
		reply.json.detail or reply.json.code or "unexpected answer", reply.status);
end

---- What is on offer

-- Until the daemon has answered once, these let a client hear "try again later".
local offer = { mechanisms = { "DID-CHALLENGE", "PLAIN" }, guessed = true };
local fetching_offer;

local function fetch_offer()
	fetching_offer = fetching_offer or request("GET", "/v1/mechanisms", nil, QUESTION_SECONDS):next(function (reply)
		fetching_offer = nil;
		if reply.status == 200 and type(reply.json.mechanisms) == "table" then
			offer = reply.json;
		else
			complain(module._log, reply);
		end
	end);
	return fetching_offer;
end

module:add_timer(0, function ()
	fetch_offer();
	return OFFER_SECONDS;
end);

module:hook_global("config-reloaded", function ()
	local ok, fresh = pcall(read_settings);
	if ok then
		settings = fresh;
		fetch_offer();
	else
		module:log("error", "Keeping the old settings: %s", fresh);
	end
end);

---- Accounts

-- Nil if the account is another host's, or if preparing it could make it someone else's JID.
local function username_of(account)
	local name, domain = account:lower():match("^([^@]+)@([^@]+)$");
	return domain == host and stringprep.nodeprep(name, true) == name and name or nil;
end

-- Users who have logged in although the daemon cannot list them: those of a credential, say.
local visitors = module:open_store("didauthd_visitors");
local lookups = cache.new(CACHED_LOOKUPS);
local outage_ends = 0;

-- A promise of the daemon's word on a user, or of nil.
local function look_up(username)
	local body = { account = username.."@"..host, service = SERVICE };
	return request("POST", "/v1/lookups", body, QUESTION_SECONDS):next(function (reply)
		local lookup = reply.json;
		if reply.status ~= 200 or type(lookup.known) ~= "boolean" then
			complain(module._log, reply);
			outage_ends = monotonic() + OUTAGE_SECONDS;
			return nil;
		end
		lookup.expires = monotonic() + (lookup.known and KNOWN_SECONDS or UNKNOWN_SECONDS);
		lookups:set(username, lookup);
		return lookup;
	end);
end

local function recent_lookup(username)
	local lookup = lookups:get(username);
	if lookup and lookup.expires > monotonic() then return lookup; end
	if outage_ends > monotonic() or prosody.process_type == "prosodyctl" then return nil; end
	local answer = look_up(username);
	return async.ready() and async.wait_for(answer) or nil;
end

-- Prosody bounces messages and drops roster changes on "no", so doubt is "yes".
local function user_exists(username)
	local lookup = recent_lookup(username);
	if not lookup then return true; end
	if lookup.disabled and not lookup.partly_disabled then return false; end
	if lookup.known then return true; end
	local visitor, problem = visitors:get(username);
	return visitor ~= nil or problem ~= nil;
end

local function note_visitor(username)
	lookups:set(username, nil); -- it may date from when the account was disabled
	local lookup = recent_lookup(username);
	if not (lookup and lookup.known) and not visitors:get(username) then
		visitors:set(username, { version = 1 });
	end
end

---- A client's login

local logins = setmetatable({}, { __mode = "k" });

-- { id = of the open exchange, tasks = those to choose from, task = the one begun,
--   waiting = on the daemon, sasl2 = the profile, upgrades = asked for, continued = ever }
local function login_of(session)
	logins[session] = logins[session] or {};
	return logins[session];
end

local function abandon(session)
	local login = logins[session];
	if not login then return; end
	if login.id then request("DELETE", "/v1/exchanges/"..login.id, nil, QUESTION_SECONDS); end
	logins[session] = { continued = login.continued };
end

-- Prosody 0.12 keeps a stream's "from" nowhere, but shows it when it answers the header.
local function watch_headers(session)
	if session.type ~= "c2s_unauthed" or session.didauthd_header then return; end
	local header, other_watcher = {}, session.stream_attrs;
	session.didauthd_header = header;
	function session.stream_attrs(self, from, to, attr)
		header.from = to ~= "" and to or nil;
		if other_watcher then other_watcher(self, from, to, attr); end
	end
end

filters.add_filter_hook(watch_headers);
function module.unload()
	filters.remove_filter_hook(watch_headers);
end

local function claimed_jid(session)
	local from = session.didauthd_header and session.didauthd_header.from;
	return from and (jid.bare(jid.prep(from)) or "");
end

-- The username, or else nil and a SASL condition.
local function admit(session, account)
	local username, claimed = username_of(account), claimed_jid(session);
	if not username or session.host ~= host then
		session.log("info", "Refusing the account %q, which is no JID of %s", account, session.host);
		return nil, "not-authorized";
	elseif claimed and claimed ~= username.."@"..host then
		session.log("info", "Refusing the account %q on a stream from %q", account, claimed);
		return nil, "invalid-authzid";
	end
	return username;
end

-- The address in a verified client certificate: the one that the stream is from, or else the first.
local function certified_identity(session)
	local socket = session.encrypted and session.conn and session.conn:socket();
	local certificate = socket and socket.getpeercertificate and socket:getpeercertificate();
	if not certificate or socket:getpeerverification() ~= true then return nil; end
	local names = certificate:extensions()[oid_subject_alt_name] or {};
	local addresses = names[oid_xmpp_addr] or names.rfc822Name or {};
	for _, address in ipairs(addresses) do
		if address:lower() == claimed_jid(session) then return address; end
	end
	return addresses[1];
end

-- Any other code might tell a stranger which accounts there are.
local conditions = {
	["unknown-mechanism"] = "invalid-mechanism";
	["unexpected-response"] = "malformed-request";
	["task-required"] = "mechanism-too-weak";
};

local function decoded(text)
	return type(text) == "string" and base64.decode(text) or nil;
end

-- Turns the daemon's step into the results of a SASL handler.
local function interpret(session, reply)
	local login, step = login_of(session), reply.json;
	local status = reply.status == 200 and step.status;
	if status == "continue" and login.id then
		return login.task and "didauthd-task-data" or "challenge", decoded(step.challenge) or "";
	elseif status == "task" and login.id and login.sasl2 then
		login.tasks, login.continued = step.tasks, true;
		return "didauthd-continue", decoded(step.data);
	end
	abandon(session);
	if status == "ok" then
		local username, condition = admit(session, step.account);
		if not username then return "failure", condition; end
		session.sasl_handler.username = username;
		async.runner():run(function () note_visitor(username); end);
		return "success", decoded(step.data);
	elseif status == "fail" then
		session.log("info", "didauthd refused the login: %s", step.code);
		return "failure", conditions[step.code] or "not-authorized", step.message;
	elseif reply.status == 413 then
		return "failure", "malformed-request";
	end
	complain(session.log, reply);
	return "failure", "temporary-auth-failure";
end

-- Suspends this client alone until the daemon has answered.
local function play_round(session, body)
	local login, base_type = login_of(session), session.base_type;
	local path = login.id and "/v1/exchanges/"..login.id or "/v1/exchanges";
	login.id, login.tasks, login.waiting = nil, nil, true;
	local reply = async.wait_for(request("POST", path, body, settings.timeout));
	login = login_of(session);
	login.id = type(reply.json.id) == "string" and http.urlencode(reply.json.id) or nil;
	login.waiting = nil;
	if session.destroyed then
		abandon(session);
		session.base_type = base_type; -- mod_sasl2 reads it even now
		return "failure", "aborted";
	end
	return interpret(session, reply);
end

---- The SASL handler

local disabled_mechanisms = module:get_option_set("disable_sasl_mechanisms", {});

local Handler = { didauthd = true };
Handler.__index = Handler;

local function new_handler(session)
	return setmetatable({ session = session, profile = {} }, Handler); -- mod_sasl2_fast reads a profile
end

function Handler:clean_clone()
	return new_handler(self.session);
end

function Handler:can_serve(name)
	return self.session.secure and not disabled_mechanisms:contains(name)
		and (name ~= "EXTERNAL" or certified_identity(self.session) ~= nil);
end

-- We pass on no channel binding, so the mechanisms that the daemon lists apart for one are left out.
function Handler:mechanisms()
	local names = {};
	for _, name in ipairs(offer.mechanisms) do
		names[name] = self:can_serve(name) or nil;
	end
	return names;
end

-- A client that remembers other mechanisms than our guess must hear "try again later" too.
function Handler:select(name)
	if self.selected or not name or not (self:mechanisms()[name] or offer.guessed and self:can_serve(name)) then
		return false;
	end
	self.selected = name;
	return true;
end

function Handler:process(message)
	local session = self.session;
	local login = login_of(session);
	if self.begun then
		if login.id and not login.tasks and not login.task then
			return play_round(session, { response = base64.encode(message or "") });
		end
		abandon(session);
		return "failure", "malformed-request";
	end
	self.begun = true;
	return play_round(session, {
		mechanism = self.selected;
		response = message and base64.encode(message);
		service = SERVICE;
		server_name = host;
		user_realm = host;
		secured = session.secure;
		remote_ip = session.ip and session.ip:match("^[^%%]*"); -- without an IPv6 zone
		external_identity = self.selected == "EXTERNAL" and certified_identity(session) or nil;
		tasks = login.sasl2;
		upgrades = login.upgrades;
	});
end

module:provides("auth", {
	name = "didauthd";
	get_sasl_handler = new_handler;
	user_exists = user_exists;
	delete_user = function (username) return visitors:set(username, nil); end;
});

-- Classic SASL would finish a login that a FAST handler has begun, past the check at the end of SASL2.
local function drop_other_handler(session)
	if session.sasl_handler and not session.sasl_handler.didauthd then session.sasl_handler = nil; end
end

module:hook_tag(xmlns_sasl, "auth", drop_other_handler, 1000);
module:hook_tag(xmlns_sasl, "response", drop_other_handler, 1000);
module:hook_tag(xmlns_sasl, "auth", abandon, 1000);
module:hook_tag(xmlns_sasl, "abort", abandon, 1000);
module:hook_global("c2s-closed", function (event) abandon(event.session); end);

---- SASL2

local function guard_stream(stanza, session)
	local xmlns, login = stanza.attr.xmlns, logins[session];
	if xmlns == xmlns_sasl or xmlns == xmlns_sasl2 then
		stanza.attr.to = nil; -- Prosody would let the host that it names judge the login
	end
	if login and login.sasl2 and (login.id or login.waiting)
		and (xmlns ~= xmlns_sasl2 or stanza.name == "authenticate") then
		session:close({ condition = "policy-violation", text = "Authentication is in progress" });
		return nil;
	end
	return stanza;
end

module:hook("stream-features", function (event)
	local session = event.origin;
	if session.type ~= "c2s_unauthed" then return; end
	filters.add_filter(session, "stanzas/in", guard_stream);
	if offer.guessed and session.secure and async.ready() then
		async.wait_for(fetch_offer());
		return session.destroyed;
	end
end, 1000);

module:hook("stream-features", function (event)
	local feature = event.features:get_child("authentication", xmlns_sasl2);
	if event.origin.full_jid then
		event.features:remove_children("bind", xmlns_bind); -- 0.12 demands it even after Bind 2
	elseif feature and not feature:get_child("mechanism") then
		event.features:remove_children("authentication", xmlns_sasl2);
	elseif feature then
		for _, name in ipairs(offer.upgrades or {}) do
			feature:text_tag("upgrade", name, { xmlns = xmlns_upgrade });
		end
	end
end, -1);

-- Hands a result to the hooks of mod_sasl2, and to those below.
local function announce(session, status, message, text)
	module:fire_event("sasl2/c2s/"..status, { session = session, message = message, error_text = text });
	return true;
end

-- XEP-0388 asked by an attribute before XEP-0480 did by elements. Nil if one is not on offer.
local function upgrades_asked(element)
	local asked, offered = set.new({ element.attr.upgrade }), set.new(offer.upgrades);
	for upgrade in element:childtags("upgrade", xmlns_upgrade) do
		asked:add(upgrade:get_text() or "");
	end
	return (offer.guessed or (asked - offered):empty()) and array.collect(asked) or nil;
end

module:hook_tag(xmlns_sasl2, "authenticate", function (session, element)
	local upgrades = upgrades_asked(element);
	if session.type ~= "c2s_unauthed" or login_of(session).continued then
		session:close({ condition = "policy-violation", text = "Authentication cannot be repeated" });
		return true;
	elseif not session.secure then
		return announce(session, "failure", "encryption-required");
	elseif not element.attr.mechanism or not upgrades then
		return announce(session, "failure", "invalid-mechanism");
	end
	abandon(session);
	logins[session] = { sasl2 = true, upgrades = upgrades[1] and upgrades };
	session.sasl_handler = new_handler(session);
end, 1000);

module:hook_tag(xmlns_sasl2, "abort", function (session)
	return session.type == "c2s_unauthed" and announce(session, "failure", "aborted") or nil;
end, 1000);

-- Older versions of mod_sasl2 keep the spent handler.
module:hook("sasl2/c2s/failure", function (event)
	abandon(event.session);
	event.session.sasl_handler = new_handler(event.session);
end, 1000);

module:hook("sasl2/c2s/didauthd-continue", function (event)
	local element = st.stanza("continue", { xmlns = xmlns_sasl2 });
	if event.message then element:text_tag("additional-data", base64.encode(event.message)); end
	element:tag("tasks");
	for _, name in ipairs(login_of(event.session).tasks) do
		element:text_tag("task", name);
	end
	event.session.send(element);
	return true;
end);

module:hook("sasl2/c2s/didauthd-task-data", function (event)
	event.session.send(st.stanza("task-data", { xmlns = xmlns_sasl2 })
		:text_tag("challenge", base64.encode(event.message), { xmlns = xmlns_task }));
	return true;
end);

module:hook_tag(xmlns_sasl2, "next", function (session, element)
	if session.type ~= "c2s_unauthed" then return; end
	local login = login_of(session);
	for _, name in ipairs(login.tasks or {}) do
		if name == element.attr.task then
			login.task = name;
			return announce(session, play_round(session, { task = name }));
		end
	end
	return announce(session, "failure", login.tasks and "invalid-mechanism" or "malformed-request");
end, 1000);

module:hook_tag(xmlns_sasl2, "task-data", function (session, element)
	if session.type ~= "c2s_unauthed" then return; end
	local login, text = login_of(session), element:get_child_text("response", xmlns_task);
	if not login.task or login.tasks or not text then
		return announce(session, "failure", "malformed-request");
	elseif not decoded(text) then
		return announce(session, "failure", "incorrect-encoding");
	end
	return announce(session, play_round(session, { response = base64.encode(decoded(text)) }));
end, 1000);

-- For a login that the daemon never saw, as by a FAST token. Gives a SASL condition, or nil.
local function object_to_outsider(session, name)
	local username, condition = admit(session, name.."@"..host);
	if not username then return condition; end
	local lookup = async.wait_for(look_up(username));
	if not lookup then return "temporary-auth-failure"; end
	if lookup.disabled or lookup.task_required or lookup.credential_required then
		return "credentials-expired";
	end
end

module:hook("sasl2/c2s/success", function (event)
	local session = event.session;
	if session.sasl_handler.didauthd then return; end
	local condition = object_to_outsider(session, session.sasl_handler.username);
	return session.destroyed or condition and announce(session, "failure", condition);
end, 2000);

-- mod_c2s lifts the limit on an event that older versions of mod_sasl2 do not fire.
local stanza_size_limit = module:context("*"):get_option_number("c2s_stanza_size_limit", 256 * 1024);

module:hook("sasl2/c2s/success", function (event)
	local stream = event.session.stream;
	if stream and stream.set_stanza_size_limit then
		event.session.stanza_size_limit = stanza_size_limit;
		stream:set_stanza_size_limit(stanza_size_limit);
	end
end, 900);
