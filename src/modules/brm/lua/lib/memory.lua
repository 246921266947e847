-- What one tunnel has accepted. Every script that includes this takes the same KEYS:
--   1 accepted  set   the 16-byte key of each remembered bundle
--   2 batches   list  oldest first: six bytes of expiry, then the keys accepted together
--   3 claims    hash  token -> six bytes of time, 1 if it was found overdue, then the keys in a replica's hands
-- and starts with the same ARGV:
--   1 now   2 the most keys to remember   3 the token of the claim that has ended, or ''
--   4 when its accepted bundles expire   5 their keys
local ACCEPTED, BATCHES, CLAIMS = unpack(KEYS)
local now, capacity = tonumber(ARGV[1]), tonumber(ARGV[2])
local KEY_SIZE, TIME_SIZE = 16, 6
local FORGOTTEN_A_STEP = 8192

local function split(keys, skip)
  local list, n = {}, 0
  for offset = skip + 1, #keys, KEY_SIZE do
    n = n + 1
    list[n] = keys:sub(offset, offset + KEY_SIZE - 1)
  end
  return list
end

-- Returns { keys remembered, keys forgotten before their time, when to forget more or -1 }
local function remember()
  if ARGV[3] ~= '' then redis.call('HDEL', CLAIMS, ARGV[3]) end
  -- On a second run nothing is new, and the batch is not listed twice.
  if ARGV[5] ~= '' and redis.call('SADD', ACCEPTED, unpack(split(ARGV[5], 0))) > 0 then
    redis.call('RPUSH', BATCHES, struct.pack('>I6', tonumber(ARGV[4])) .. ARGV[5])
  end
  local size, forgotten, early = redis.call('SCARD', ACCEPTED), 0, 0
  while forgotten < FORGOTTEN_A_STEP do
    local oldest = redis.call('LINDEX', BATCHES, 0)
    if not oldest then return { size, early, -1 } end
    local expiresAt = struct.unpack('>I6', oldest)
    local live = expiresAt > now
    if live and size <= capacity then return { size, early, expiresAt } end
    local keys = split(oldest, TIME_SIZE)
    if live and #keys > size - capacity then
      local excess = size - capacity
      redis.call('LSET', BATCHES, 0, oldest:sub(1, TIME_SIZE) .. oldest:sub(TIME_SIZE + excess * KEY_SIZE + 1))
      keys = { unpack(keys, 1, excess) }
    else
      redis.call('LPOP', BATCHES)
    end
    local removed = redis.call('SREM', ACCEPTED, unpack(keys))
    size, forgotten, early = size - removed, forgotten + #keys, early + (live and removed or 0)
  end
  return { size, early, now }
end
