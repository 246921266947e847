#!lua
-- Adds pieces to their sets. Only bytes that a set lacks are stored, so it is complete once it has `total`.
--
-- KEYS  see lib/reassembly-sets.lua
-- ARGV  now, tunnel, most bytes, most sets, timeout, the tunnel's rivals as JSON; then for each set:
--       ID, label, way ('' unless acknowledged), total, expires, fault, head, tail (each '' if none),
--       the number of chunks, and each chunk's offset and bytes. These chunks do not overlap.
-- Gives { report, verdicts }. A verdict is { 'stored' }, { 'fault', why }, { 'no-room', why }
--       or { 'whole', chunks in order, head, tail }.
-- @include reassembly-sets

local now, tunnel = tonumber(ARGV[1]), ARGV[2]
local most_bytes, most_sets, timeout = tonumber(ARGV[3]), tonumber(ARGV[4]), tonumber(ARGV[5])
local rivals = {}
for _, rival in ipairs(cjson.decode(ARGV[6])) do
  rivals[rival] = true
end
usage_of(tunnel)

-- About what Redis spends on each, beyond the bytes themselves.
local SET_OVERHEAD, CHUNK_OVERHEAD = 512, 256
-- What the bytes that a set still lacks are expected to cost: in chunks of 1 KiB, with their overhead.
local EXPECTED_COST = 1 + CHUNK_OVERHEAD / 1024
local DIGITS = 12

local function digits(number)
  return string.format('%012.0f', number)
end

-- The stored chunks that may overlap [from, to), in order.
local function chunks_near(id, from, to)
  local start = id .. digits(from)
  local names = redis.call('ZRANGEBYLEX', INDEX, '[' .. start, '(' .. id .. digits(to))
  local before = redis.call('ZREVRANGEBYLEX', INDEX, '(' .. start, '[' .. id, 'LIMIT', 0, 1)[1]
  if before then table.insert(names, 1, before) end
  return names
end

-- Appends to `fresh` the parts of a chunk that the set lacks. False if the other parts differ from ours.
local function find_fresh(id, offset, bytes, fresh)
  local at, stop = offset, offset + #bytes
  local function lacking_until(limit)
    if at < limit then fresh[#fresh + 1] = { at, bytes:sub(at - offset + 1, limit - offset) } end
  end
  for _, name in ipairs(chunks_near(id, offset, stop)) do
    local first, last = tonumber(name:sub(-2 * DIGITS, -DIGITS - 1)), tonumber(name:sub(-DIGITS))
    local from, to = math.max(first, offset), math.min(last, stop)
    if from < to then
      local stored = redis.call('HGET', CHUNKS, name)
      local overlap = bytes:sub(from - offset + 1, to - offset)
      if stored:sub(from - first + 1, to - first) ~= overlap then return false end
      lacking_until(from)
      at = to
    end
  end
  lacking_until(stop)
  return true
end

local function evict_oldest(owner, spared)
  local from, to = '[' .. owner .. '\0', '(' .. owner .. '\1'
  for _, place in ipairs(redis.call('ZRANGEBYLEX', EVICTABLE, from, to, 'LIMIT', 0, 2)) do
    local id = place:sub(#owner + 1 + DIGITS + 1)
    if id ~= spared then
      lose_set(id, load_set(id), 'evicted')
      return true
    end
  end
  return false
end

-- Gives the limit that stands in the way, if one does. After a rename a set keeps the room that it began in.
local function make_room(id, set, is_new, charge, lacking)
  local usage = usage_of(set.tunnel)
  -- Acknowledged sets cannot be evicted, and together could fill the room with none complete. So one
  -- grows only while the rest of it would fit too, which always leaves a set that can finish.
  local needed = charge + (set.way and lacking * EXPECTED_COST or set.charge)
  local no_bytes = string.format('no room within limits.reassemblyBytes, %.0f', most_bytes)
  if usage.pinned + needed > most_bytes then return no_bytes end
  while is_new and usage.sets >= most_sets do
    if not evict_oldest(set.tunnel, id) then return 'no room within limits.reassemblyCount, ' .. most_sets end
  end
  while usage.bytes + charge > most_bytes do
    if not evict_oldest(set.tunnel, id) then return no_bytes end
  end
end

local function save_set(id, set)
  set.deadline = set.way and set.expires or math.min(set.expires, now + timeout)
  if set.place then redis.call('ZREM', EVICTABLE, set.place) end
  set.place = nil
  if not set.way and set.have < set.total then
    local usage = usage_of(tunnel)
    usage.turn = usage.turn + 1
    set.place = tunnel .. '\0' .. digits(usage.turn) .. id
    redis.call('ZADD', EVICTABLE, 0, set.place)
  end
  redis.call('ZADD', DEADLINES, set.deadline, id)
  redis.call('HSET', SETS, id, cmsgpack.pack(set))
end

local function whole(id)
  local parts = {}
  for index, name in ipairs(chunk_names(id)) do
    parts[index] = redis.call('HGET', CHUNKS, name)
  end
  return { 'whole', parts, unpack(redis.call('HMGET', CHUNKS, id .. ':head', id .. ':tail')) }
end

-- The chunks that the set lacks; or false, and how the group contradicts the set or itself.
local function fresh_chunks(group, set)
  if group.fault ~= '' then return false, group.fault end
  if not set then return group.chunks end
  if set.total ~= group.total then
    return false, string.format('the total length changed from %.0f to %.0f', set.total, group.total)
  end
  local fresh = {}
  for _, chunk in ipairs(group.chunks) do
    if not find_fresh(group.id, chunk[1], chunk[2], fresh) then
      return false, string.format('the piece at %.0f overlaps another with different bytes', chunk[1])
    end
  end
  return fresh
end

local function add(group)
  local id = group.id
  local set = load_set(id)
  if set and set.deadline <= now then
    lose_set(id, set, 'timeout')
    set = false
  end
  if set and set.tunnel ~= tunnel and (rivals[set.tunnel] or rivals[set.way]) then
    return { 'no-room', 'another tunnel with the same ends has pieces of this bundle' }
  end
  local fresh, fault = fresh_chunks(group, set)
  if not fresh then
    if set then remove_set(id, set) end
    return { 'fault', fault }
  end

  local is_new = not set
  set = set or {
    tunnel = tunnel, label = group.label, way = group.way, total = group.total,
    have = 0, charge = 0, expires = 0,
  }
  local gained, charge, frames = 0, is_new and SET_OVERHEAD or 0, {}
  for _, chunk in ipairs(fresh) do
    gained = gained + #chunk[2]
    charge = charge + #chunk[2] + CHUNK_OVERHEAD
  end
  for name, bytes in pairs(group.frames) do
    if bytes ~= '' and redis.call('HEXISTS', CHUNKS, name) == 0 then
      frames[name] = bytes
      charge = charge + #bytes + CHUNK_OVERHEAD
    end
  end
  local limit = charge > 0 and make_room(id, set, is_new, charge, set.total - set.have - gained)
  if limit then return { 'no-room', limit } end

  for _, chunk in ipairs(fresh) do
    local name = id .. digits(chunk[1]) .. digits(chunk[1] + #chunk[2])
    redis.call('ZADD', INDEX, 0, name)
    redis.call('HSET', CHUNKS, name, chunk[2])
  end
  for name, bytes in pairs(frames) do
    redis.call('HSET', CHUNKS, name, bytes)
  end
  local usage = usage_of(set.tunnel)
  if is_new then usage.sets = usage.sets + 1 else count_on_way(set, -1) end
  -- The rest is expected where the latest piece came.
  set.way = group.way
  count_on_way(set, 1)
  charge_to(set, charge)
  set.have = set.have + gained
  set.expires = math.max(set.expires, group.expires)
  save_set(id, set)
  return set.have == set.total and whole(id) or { 'stored' }
end

local verdicts, at = {}, 7
while at <= #ARGV do
  local id, label, way, total, expires, fault, head, tail, count = unpack(ARGV, at, at + 8)
  at = at + 9
  local chunks = {}
  for index = 1, tonumber(count) do
    chunks[index] = { tonumber(ARGV[at]), ARGV[at + 1] }
    at = at + 2
  end
  verdicts[#verdicts + 1] = add({
    id = id, label = label, way = way ~= '' and way or nil, total = tonumber(total),
    expires = tonumber(expires), fault = fault, chunks = chunks,
    frames = { [id .. ':head'] = head, [id .. ':tail'] = tail },
  })
end
return { report(), verdicts }
