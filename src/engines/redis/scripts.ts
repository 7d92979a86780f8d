import { script } from "./client.js";
import { KEY_NAMES } from "./layout.js";

/**
 * Redis cannot undo a script that fails midway, so each begins by touching every key: one of another type fails
 * here. Counts that differ mean another library's data, or a key that was evicted or deleted.
 */
const PRELUDE = `
local ${KEY_NAMES.join(", ")} = unpack(KEYS)
local call = redis.call
local rows = call('HLEN', heads)
if call('HLEN', bodies) ~= rows or call('ZCARD', keys) ~= rows or call('ZCARD', stamps) ~= rows
  or call('HLEN', claims) + call('ZCARD', entries) > 0 and rows == 0 then
  return redis.error_reply('MISMATCH of keys')
end`;

/** ARGV: the most bytes of bodies (0 for heads only), then keys. Replies with a head and a body for the first keys. */
export const READ = script(`${PRELUDE}
local reply, budget = {}, tonumber(ARGV[1])
local withBodies = budget > 0
for n = 2, #ARGV do
  local body = withBodies and call('HGET', bodies, ARGV[n]) or ''
  reply[n - 1] = { call('HGET', heads, ARGV[n]) or '', body }
  budget = budget - #body
  if withBodies and budget <= 0 then break end
end
return reply`);

/**
 * ARGV: a range in the order of reading, the limit, the most bytes of bodies (0 for members only), and 'REV' if
 * descending. Replies with the number of members found, and then each member, with its head and body if asked.
 */
export const SCAN = script(`${PRELUDE}
local members = call('ZRANGE', KEYS[tonumber(ARGV[1])], ARGV[2], ARGV[3], 'BYLEX', 'LIMIT', 0, ARGV[4], unpack(ARGV, 6))
local reply, budget, found = { #members }, tonumber(ARGV[5]), {}
if budget == 0 or #members == 0 then return { #members, unpack(members) } end
for n, member in ipairs(members) do
  local key = member:match('^.*%z(.*)$') or member
  local body = call('HGET', bodies, key)
  found[n], reply[3 * n - 1], reply[3 * n], reply[3 * n + 1] = key, member, '', body
  budget = budget - #body
  if budget <= 0 then break end
end
for n, head in ipairs(call('HMGET', heads, unpack(found))) do reply[3 * n] = head end
return reply`);

/** ARGV: a range and a size. Replies with the range's count, and that many members at even ranks. */
export const SAMPLE = script(`${PRELUDE}
local set = KEYS[tonumber(ARGV[1])]
local total = call('ZLEXCOUNT', set, ARGV[2], ARGV[3])
local first = call('ZLEXCOUNT', set, '-', '(' .. ARGV[2]:sub(2))
local reply, size = { total }, math.min(total, tonumber(ARGV[4]))
for part = 0, size - 1 do
  local rank = first + math.floor(part * total / size)
  reply[part + 2] = call('ZRANGE', set, rank, rank)[1]
end
return reply`);

/**
 * ARGV: the plans as JSON, then a body for each. Replies for each with 0 if it was written, the row's head if that
 * was not as expected, or the number of the added claim that another row holds.
 */
export const WRITE = script(`${PRELUDE}
for _, command in ipairs(redis.acl_check_cmd and { 'HSET', 'HDEL', 'ZADD', 'ZREM' } or {}) do
  if not redis.acl_check_cmd(command, heads, '0', '') then return redis.error_reply('NOPERM to write') end
end
local plans, planned, none = cjson.decode(ARGV[1]), {}, {}
for n, plan in ipairs(plans) do planned[n] = plan[1] end
local currents = call('HMGET', heads, unpack(planned))

-- One command for each kind of change, which is cheaper than one for each row.
local newHeads, newBodies, newKeys, newStamps, newEntries, newClaims = {}, {}, {}, {}, {}, {}
local oldKeys, oldStamps, oldEntries, oldClaims = {}, {}, {}, {}
local function pair(list, first, second)
  local length = #list
  list[length + 1], list[length + 2] = first, second
end
local function plan(current, body, key, expected, oldStamp, head, stamp, added, removed, claimed, released)
  if (expected == '' and current or current:sub(1, #expected)) ~= expected then return current end
  for n, claim in ipairs(claimed or none) do
    if (call('HGET', claims, claim) or key) ~= key then return n end
  end
  if head == '' then
    oldKeys[#oldKeys + 1] = key
  else
    pair(newHeads, key, head); pair(newBodies, key, body)
    if current == '' then pair(newKeys, '0', key) end
  end
  if stamp ~= oldStamp then
    if oldStamp ~= '' then oldStamps[#oldStamps + 1] = oldStamp .. '\\0' .. key end
    if stamp ~= '' then pair(newStamps, '0', stamp .. '\\0' .. key) end
  end
  for _, member in ipairs(added or none) do pair(newEntries, '0', member) end
  for _, member in ipairs(removed or none) do oldEntries[#oldEntries + 1] = member end
  for _, claim in ipairs(claimed or none) do pair(newClaims, claim, key) end
  for _, claim in ipairs(released or none) do oldClaims[#oldClaims + 1] = claim end
  return 0
end
local reply = {}
for n = 1, #plans do reply[n] = plan(currents[n] or '', ARGV[n + 1], unpack(plans[n])) end

local function apply(command, key, list)
  if #list > 0 then call(command, key, unpack(list)) end
end
-- A full server refuses only a script's first change, so one that takes memory comes first.
apply('HSET', heads, newHeads); apply('HSET', bodies, newBodies); apply('ZADD', keys, newKeys)
apply('HDEL', heads, oldKeys); apply('HDEL', bodies, oldKeys); apply('ZREM', keys, oldKeys)
apply('ZREM', stamps, oldStamps); apply('ZADD', stamps, newStamps)
apply('ZREM', entries, oldEntries); apply('ZADD', entries, newEntries)
apply('HDEL', claims, oldClaims); apply('HSET', claims, newClaims)
return reply`);

export const TIME = script(`return redis.call('TIME')`);

/** ARGV: a section of INFO. Replies with nothing if the user may not ask. */
export const INFO = script(`
local info = redis.pcall('INFO', ARGV[1])
return type(info) == 'string' and info or ''`);

/**
 * These change nothing, but a read-only replica refuses them. The first needs Redis 7, which takes a script with
 * such a first line for a write. The second needs the right to write.
 */
export const REPLICA_PROBES = [
  script("#!lua flags=allow-oom\nreturn 0"),
  script("return redis.call('ZREMRANGEBYRANK', KEYS[4], 1, 0)"),
];

/**
 * ARGV: how many documents to check, and a BYLEX bound from which to take them; without one they are taken at even
 * ranks. Replies with their number, the last of them, and the name of a key that lacks its part of that one.
 */
export const AUDIT = script(`${PRELUDE}
local size, picked = math.min(rows, tonumber(ARGV[1])), {}
if ARGV[2] then picked = call('ZRANGE', keys, ARGV[2], '+', 'BYLEX', 'LIMIT', 0, size) else
  for n = 1, size do
    local rank = math.floor((n - 1) * (rows - 1) / math.max(size - 1, 1))
    picked[n] = call('ZRANGE', keys, rank, rank)[1]
  end
end
local function lacking(key)
  local stamp, listed = (call('HGET', heads, key) or ''):match('^%S+ (%S+) (.*)$')
  if not stamp then return 'heads' end
  if call('HEXISTS', bodies, key) == 0 then return 'bodies' end
  if not call('ZSCORE', stamps, stamp .. '\\0' .. key) then return 'stamps' end
  for _, entry in ipairs(cjson.decode(listed)) do
    local field = entry[1] .. '\\0' .. entry[2]
    if not call('ZSCORE', entries, field .. '\\0' .. key) then return 'entries' end
    if entry[3] and call('HGET', claims, field) ~= key then return 'claims' end
  end
end
for n, key in ipairs(picked) do
  local name = lacking(key)
  if name then return { n, key, name } end
end
return { #picked, picked[#picked] }`);
