-- The first passdb of a Dovecot without the plugin; 05-didauthd-lua.conf loads it. It hands tokens
-- to didauthd. For a password it only asks whether the passdbs below may check it.
--
-- Let only Dovecot read this file. API_TOKEN is the token of [http] token_file. HASH_KEY is a random
-- secret in hexadecimal, the same on all of a site's mail servers, that didauthd must not know.
local URL = "http://127.0.0.1:8470/v1/"
local API_TOKEN = "API-TOKEN"
local HASH_KEY = "HASH-KEY"
-- The master users who may log in with a token, as { ["boss@example.org"] = true }. The site's
-- master passdbs cannot settle that alone: one that holds a shared password finds every name.
local MASTERS_BY_TOKEN = {}

local MECHANISMS_WITHOUT_PASSWORD = {
  ANONYMOUS = true, ["DOVECOT-TOKEN"] = true, EXTERNAL = true, GSSAPI = true, ["GSS-SPNEGO"] = true,
  OAUTHBEARER = true, XOAUTH2 = true,
}

local client

function script_init()
  if #HASH_KEY < 32 or HASH_KEY:find("%X") then
    error("set HASH_KEY to the output of: openssl rand -hex 16")
  end
  -- Dovecot 2.4 has other names for the settings, and refuses those of 2.3.
  local is_made
  is_made, client = pcall(dovecot.http.client, { request_absolute_timeout_msecs = 15000 })
  if not is_made then
    client = dovecot.http.client({ request_absolute_timeout = "15s" })
  end
  return 0
end

function script_deinit()
end

local function is_set(value)
  return value ~= nil and value ~= ""
end

local function is_2_4(request)
  return request.protocol ~= nil
end

-- The prefix, a whole token that has lost its hyphens, or the short form.
local function is_device_token(password)
  local bare = password:lower():gsub("%W", "")
  return password:lower():find("^%s*dadt%-") or (#bare == 34 and bare:find("^dadt"))
    or password:lower():find("^%s*dadt9" .. ("[a-hjkmnp-z2-9]"):rep(15) .. "%s*$")
end

-- Its header has "did-login", which base64 writes in one of three ways.
local function is_login_token(password)
  local header = password:match("^%s*([%w_-]+)%.") or ""
  return header:find("ZGlkLWxvZ2lu") or header:find("RpZC1sb2dpb") or header:find("kaWQtbG9naW")
end

local function base64(bytes)
  local digits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"
  return (bytes:gsub("..?.?", function(group)
    local number, text = string.unpack(">I3", group .. "\0\0"), ""
    for place = 0, #group do
      local index = (number >> (18 - 6 * place) & 63) + 1
      text = text .. digits:sub(index, index)
    end
    return text .. ("="):rep(3 - #group)
  end))
end

local function quoted(text)
  if not is_set(text) then
    return "null"
  end
  return '"' .. text:gsub('[%c"\\]', function(c) return ("\\u%04x"):format(c:byte()) end) .. '"'
end

-- Gives the HTTP status, and the body or the reason. `members` is the rest of the JSON object.
local function call(path, request, members)
  local service = request.protocol or request.service
  local post = client:request({ url = URL .. path, method = "POST" })
  post:add_header("Authorization", "Bearer " .. API_TOKEN)
  post:add_header("Content-Type", "application/json")
  post:set_payload(('{"service":%s,"remote_ip":%s,%s}'):format(
    quoted(service == "submission" and "smtp" or service), quoted(request.remote_ip), members))

  local reply = post:submit()
  return reply:status(), reply:status() == 200 and reply:payload() or reply:reason()
end

-- This is never a mismatch or an unknown user: see accept_token().
local function refuse(status, body)
  if status ~= 200 or body:find('"temporary"%s*:%s*true') then
    return dovecot.auth.PASSDB_RESULT_INTERNAL_FAILURE,
      ("didauthd defers the login: %d %s"):format(status, body)
  end
  return dovecot.auth.PASSDB_RESULT_USER_DISABLED, "didauthd refused the login"
end

local function accept_token(request, account)
  local is_same = account:lower() == request.user:lower()
  if not is_set(request.login_user) then
    -- The password is what the auth cache keeps in place of the token, which would outlive its
    -- revocation there.
    return dovecot.auth.PASSDB_RESULT_OK, { password = "{CRYPT}*", user = not is_same and account or nil }
  elseif not MASTERS_BY_TOKEN[request.user] then
    request:log_warning("the token is good, but MASTERS_BY_TOKEN does not list its owner")
    return dovecot.auth.PASSDB_RESULT_USER_DISABLED, "not a master user"
  elseif is_same then
    -- In a master passdb, OK would make the token's owner a master user. Dovecot goes on to the
    -- site's master passdbs only after a failure, so the master passdb that runs this script takes
    -- a mismatch as proof. Nothing else here may return one.
    return dovecot.auth.PASSDB_RESULT_PASSWORD_MISMATCH, "the master user's token is good"
  end
  return dovecot.auth.PASSDB_RESULT_USER_DISABLED, "a master user must give the account's own name"
end

local function verify_token(request, token)
  local status, body = call("exchanges", request,
    ('"mechanism":"PLAIN","secured":%s,"server_name":%s,"response":"%s"'):format(
      is_set(request.secured), quoted(request.local_name),
      base64("\0" .. request.user .. "\0" .. token)))
  local account = status == 200 and body:find('^{%s*"status"%s*:%s*"ok"')
    and body:match('"account"%s*:%s*"([^"\\]+)"')
  if account then
    return accept_token(request, account)
  end
  return refuse(status, body)
end

-- By this, didauthd counts a repeated wrong password once.
local function fingerprint(request)
  local salt = HASH_KEY .. request.user:gsub(".", function(c) return ("%02x"):format(c:byte()) end)
  if is_2_4(request) then
    return request:var_expand("%{password | sha256(salt='" .. salt .. "')}"):sub(1, 16)
  end
  return request:var_expand("%{sha256;salt=" .. salt .. ":password}"):sub(1, 16)
end

-- The field goes back to didauthd with the outcome, by Dovecot's auth policy client. Dovecot 2.4
-- takes fields only with OK, which "noauthenticate" turns into NEXT.
local function pass_on(request, attempt)
  if is_2_4(request) then
    return dovecot.auth.PASSDB_RESULT_OK,
      { noauthenticate = "yes", nopassword = "yes", didauthd_attempt = attempt }
  end
  return dovecot.auth.PASSDB_RESULT_NEXT, "didauthd_attempt=" .. attempt
end

local function ask_about_password(request, hash)
  local status, body = call("password-attempts", request,
    ('"mechanism":%s,"login":%s,"fingerprint":%s'):format(
      quoted(request.mechanism), quoted(request.user), quoted(hash)))
  local attempt = status == 200 and body:match('"attempt"%s*:%s*"([%w_-]+)"')
  if attempt then
    return pass_on(request, attempt)
  elseif status >= 500 and os.getenv("DIDAUTHD_PASSWORDS_WHEN_DOWN") == "allow" then
    request:log_warning("didauthd is unavailable, so the password login goes on: " .. body)
    return dovecot.auth.PASSDB_RESULT_NEXT, ""
  end
  return refuse(status, body)
end

-- A master login comes here again for the user whose mail it opens. And didauthd has already judged
-- a password that it sends itself; no client of a login process can pass for it, having a port.
local function is_judged(request)
  local has_port = is_set(request.local_port) and request.local_port ~= "0"
  return is_set(request.master_user) or (request.session == "didauthd" and not has_port)
end

-- A worker of Dovecot 2.4 turns pass_on()'s OK into a mismatch if a field such as allow_nets fails.
-- So a second master passdb comes here after a mismatch, and lets only that of a token stand.
local function follows_mismatch(request)
  return is_set(request.login_user) and request.skip_password_check
end

function auth_password_verify(request, password)
  local is_token = is_device_token(password) or is_login_token(password)
  if follows_mismatch(request) and not is_token then
    return dovecot.auth.PASSDB_RESULT_USER_DISABLED, "no token has proved the master user"
  elseif follows_mismatch(request) or is_judged(request) then
    return dovecot.auth.PASSDB_RESULT_NEXT, ""
  elseif is_token then
    return verify_token(request, password)
  end
  return ask_about_password(request, fingerprint(request))
end

-- CRAM-MD5, SCRAM and their like fetch the password, and compare by themselves.
function auth_passdb_lookup(request)
  if follows_mismatch(request) then
    return dovecot.auth.PASSDB_RESULT_USER_DISABLED, "no token has proved the master user"
  elseif is_judged(request) or not is_set(request.mechanism)
    or MECHANISMS_WITHOUT_PASSWORD[request.mechanism:upper()] then
    return dovecot.auth.PASSDB_RESULT_NEXT, ""
  end
  return ask_about_password(request, nil)
end
