-- The unfinished sets of all tunnels. Each reassembly script takes these keys:
--
-- KEYS[1] sets       hash: set ID -> packed set
-- KEYS[2] index      sorted set, by name: the chunks. Those of one set never overlap.
-- KEYS[3] chunks     hash: chunk name -> bytes; set ID .. ':head' or ':tail' -> a whole fragment
-- KEYS[4] deadlines  sorted set: set ID by the time at which it is given up
-- KEYS[5] evictable  sorted set, by name: tunnel, turn and ID of each incomplete, unacknowledged set
-- KEYS[6] usage      hash: tunnel -> packed usage, while it has a set
--
-- A set:  tunnel (the name that it began under), label, way (only if acknowledged; see reassembly-ways.ts),
--         total, have (bytes of the whole), charge (bytes against the limit), expires, deadline, place (its
--         member of evictable).
-- Usage:  sets, bytes (all charges), pinned (those of acknowledged sets), turn (orders evictable),
--         ways (way -> how many acknowledged sets).
local SETS, INDEX, CHUNKS, DEADLINES, EVICTABLE, USAGE = unpack(KEYS)

-- Well within what unpack takes.
local PAGE = 1000

local usages, lost = {}, {}

local function usage_of(tunnel)
  if not usages[tunnel] then
    local packed = redis.call('HGET', USAGE, tunnel)
    usages[tunnel] = packed and cmsgpack.unpack(packed) or { sets = 0, bytes = 0, pinned = 0, turn = 0, ways = {} }
  end
  return usages[tunnel]
end

local function load_set(id)
  local packed = redis.call('HGET', SETS, id)
  return packed and cmsgpack.unpack(packed)
end

local function charge_to(set, bytes)
  local usage = usage_of(set.tunnel)
  set.charge = set.charge + bytes
  usage.bytes = usage.bytes + bytes
  if set.way then usage.pinned = usage.pinned + bytes end
end

local function count_on_way(set, step)
  if not set.way then return end
  local ways = usage_of(set.tunnel).ways
  local count = (ways[set.way] or 0) + step
  ways[set.way] = count > 0 and count or nil
end

-- A chunk's name is its set's ID, then digits; ':' is the character after '9'.
local function chunk_names(id)
  return redis.call('ZRANGEBYLEX', INDEX, '[' .. id, '(' .. id .. ':')
end

local function remove_set(id, set)
  local names = chunk_names(id)
  for first = 1, #names, PAGE do
    redis.call('HDEL', CHUNKS, unpack(names, first, math.min(first + PAGE - 1, #names)))
  end
  redis.call('HDEL', CHUNKS, id .. ':head', id .. ':tail')
  redis.call('ZREMRANGEBYLEX', INDEX, '[' .. id, '(' .. id .. ':')
  redis.call('HDEL', SETS, id)
  redis.call('ZREM', DEADLINES, id)
  if set.place then redis.call('ZREM', EVICTABLE, set.place) end
  charge_to(set, -set.charge)
  count_on_way(set, -1)
  local usage = usage_of(set.tunnel)
  usage.sets = usage.sets - 1
end

local function lose_set(id, set, cause)
  remove_set(id, set)
  lost[#lost + 1] = { cause, set.tunnel, set.label, set.have, set.total }
end

-- Saves the usage, so every script ends with it. Gives { lost, usage, next deadline or false },
-- the first two as lists of { cause, tunnel, label, have, total } and { tunnel, sets, bytes, ways },
-- and ways as a list of { way, sets }.
local function report()
  local rows = {}
  for tunnel, usage in pairs(usages) do
    if usage.sets > 0 then
      redis.call('HSET', USAGE, tunnel, cmsgpack.pack(usage))
    else
      redis.call('HDEL', USAGE, tunnel)
    end
    local ways = {}
    for way, sets in pairs(usage.ways) do
      ways[#ways + 1] = { way, sets }
    end
    rows[#rows + 1] = { tunnel, usage.sets, usage.bytes, ways }
  end
  local earliest = redis.call('ZRANGE', DEADLINES, 0, 0, 'WITHSCORES')[2]
  return { lost, rows, earliest and tonumber(earliest) or false }
end
