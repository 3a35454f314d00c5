-- A passdb that hands device tokens to didauthd, and leaves every other password to Dovecot.
-- Put the token of [http] token_file in place of API-TOKEN, and let only Dovecot read this file.
local URL = "http://127.0.0.1:8470/v1/exchanges"
local API_TOKEN = "API-TOKEN"

local client

function script_init()
  client = dovecot.http.client({})
  return 0
end

function script_deinit()
end

-- didauthd's own test: the prefix, a whole token that has lost its hyphens, or the short form.
local function is_device_token(password)
  local bare = password:lower():gsub("%W", "")
  return password:lower():find("^%s*dadt%-") or (#bare == 34 and bare:find("^dadt"))
    or password:lower():find("^%s*dadt9" .. ("[a-hjkmnp-z2-9]"):rep(15) .. "%s*$")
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
  return '"' .. text:gsub('[%c"\\]', function(c) return ("\\u%04x"):format(c:byte()) end) .. '"'
end

local function exchange(request, password)
  local service = request.protocol or request.service
  local address = request.remote_ip or request.rip or ""
  return ('{"mechanism":"PLAIN","service":%s,"secured":%s,"remote_ip":%s,"response":"%s"}'):format(
    quoted(service == "submission" and "smtp" or service),
    (request.secured or "") ~= "",
    address ~= "" and quoted(address) or "null",
    base64("\0" .. request.user .. "\0" .. password))
end

function auth_password_verify(request, password)
  if not is_device_token(password) then
    return dovecot.auth.PASSDB_RESULT_NEXT, "not a device token"
  end
  local post = client:request({ url = URL, method = "POST" })
  post:add_header("Authorization", "Bearer " .. API_TOKEN)
  post:add_header("Content-Type", "application/json")
  post:set_payload(exchange(request, password))

  local reply = post:submit()
  if reply:status() ~= 200 then
    return dovecot.auth.PASSDB_RESULT_INTERNAL_FAILURE,
      ("didauthd is unavailable: %d %s"):format(reply:status(), reply:reason())
  elseif reply:payload():find('"status"%s*:%s*"ok"') then
    -- What the auth cache keeps in place of the token, which would outlive its revocation there.
    return dovecot.auth.PASSDB_RESULT_OK, { password = "{CRYPT}*" }
  end
  return dovecot.auth.PASSDB_RESULT_PASSWORD_MISMATCH, "didauthd refused the device token"
end

function auth_passdb_lookup()
  return dovecot.auth.PASSDB_RESULT_NEXT, "not a device token"
end
