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
local reply, budget = { #members }, tonumber(ARGV[5])
if budget == 0 then return { #members, unpack(members) } end
for n, member in ipairs(members) do
  local key = member:match('^.*%z(.*)$') or member
  local body = call('HGET', bodies, key)
  reply[3 * n - 1], reply[3 * n], reply[3 * n + 1] = member, call('HGET', heads, key), body
  budget = budget - #body
  if budget <= 0 then break end
end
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
local function write(body, key, token, head, stamp, removed, added, released, claimed)
  local current = call('HGET', heads, key) or ''
  local oldToken, oldStamp = current:match('^([^ ]*) ?([^ ]*)')
  if oldToken ~= token then return current end
  for n, claim in ipairs(claimed) do
    if (call('HGET', claims, claim) or key) ~= key then return n end
  end
  if head == '' then
    call('HDEL', heads, key); call('HDEL', bodies, key); call('ZREM', keys, key)
  else
    call('HSET', heads, key, head); call('HSET', bodies, key, body)
    if token == '' then call('ZADD', keys, '0', key) end
  end
  if stamp ~= oldStamp then
    if oldStamp ~= '' then call('ZREM', stamps, oldStamp .. '\\0' .. key) end
    if stamp ~= '' then call('ZADD', stamps, '0', stamp .. '\\0' .. key) end
  end
  for _, member in ipairs(removed) do call('ZREM', entries, member) end
  for _, member in ipairs(added) do call('ZADD', entries, '0', member) end
  for _, claim in ipairs(released) do call('HDEL', claims, claim) end
  for _, claim in ipairs(claimed) do call('HSET', claims, claim, key) end
  return 0
end
local reply = {}
for n, plan in ipairs(cjson.decode(ARGV[1])) do reply[n] = write(ARGV[n + 1], unpack(plan)) end
return reply`);

export const TIME = script(`return redis.call('TIME')`);

/** Replies with nothing if the user may not ask. */
export const MEMORY_INFO = script(`
local info = redis.pcall('INFO', 'memory')
return type(info) == 'string' and info or ''`);
