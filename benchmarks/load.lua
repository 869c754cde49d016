-- For wrk: decide in a random session, and report each decision once it is answered.
-- Arguments: the count of sessions (0 for the bare route), a prefix for ids, the mean pause
-- between a connection's requests in milliseconds, and the workload, which starts sessions' ids.

local sessions, prefix, workload, sent, answered = 0, "", "", 0, {}
local headers = {["Content-Type"] = "application/json"}
local BODIES = 997
local offers, reports, taken = {}, {}, {}

local function payoffs(low, high)
  local parts = {}
  for i = 0, 9 do
    local value = low + (high - low) * math.random() ^ (1.2 - i / 25)
    parts[i + 1] = string.format('"e%d":%.4f', i, value)
  end
  return '{"payoffs":{' .. table.concat(parts, ",") .. "}}"
end

local function features(count)
  local parts = {}
  for i = 1, count do parts[i] = string.format('"f%d":%.3f', i, math.random()) end
  return "{" .. table.concat(parts, ",") .. "}"
end

local function page()
  local parts, first = {}, math.random(200)
  for i = 1, 20 do
    parts[i] = string.format('{"id":"sku-%d","features":%s}', (first + 7 * i) % 200, features(16))
  end
  return ',"slots":3,"items":[' .. table.concat(parts, ",") .. "]"
end

function init(args)
  sessions, prefix, workload = tonumber(args[1]), args[2], args[4]
  local pause = tonumber(args[3])
  if pause > 0 then
    delay = function() return -pause * math.log(1 - math.random()) end
  end
  for k = 1, BODIES do
    offers[k] = workload == "context" and ',"context":' .. features(20)
      or workload == "ranking" and page() or ""
    reports[k] = workload == "experts" and payoffs(0, 1)
      or workload == "portfolio" and payoffs(-0.01, 0.01)
      or workload == "ranking" and '{"rewards":{}}'
      or string.format('{"reward":%d}', math.random() < 0.1 and 1 or 0)
  end
end

-- A portfolio has one decision open at a time.
local function choose_session()
  local session
  repeat session = workload .. math.random(0, sessions - 1) until not taken[session]
  taken[session] = workload == "portfolio"
  return session
end

function request()
  sent = sent + 1
  if sessions == 0 then return wrk.format("POST", "/script") end
  local id, k = table.remove(answered), sent % BODIES + 1
  if id then
    local path = "/v1/sessions/" .. id:match("^[^.]+") .. "/decisions/" .. id .. "/report"
    return wrk.format("POST", path, headers, reports[k])
  end
  local session = choose_session()
  local body = string.format('{"decision_id":"%s.%s.%d"%s}', session, prefix, sent, offers[k])
  return wrk.format("POST", "/v1/sessions/" .. session .. "/decisions", headers, body)
end

function response(status, _, body)
  local id = status == 200 and body:match('"decision_id":"([^"]+)"')
  if id and body:find('"at_risk"', 1, true) then
    answered[#answered + 1] = id
  elseif id then
    taken[id:match("^[^.]+")] = false
  end
end

function done(summary, latency)
  local errors = summary.errors
  io.write(string.format(
    '{"rate":%f,"p99":%f,"slowest":%f,"requests":%d,"errors":%d}\n',
    summary.requests / summary.duration * 1e6, latency:percentile(99) / 1000, latency.max / 1000,
    summary.requests, errors.connect + errors.read + errors.write + errors.status + errors.timeout))
end
