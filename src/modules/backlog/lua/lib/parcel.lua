-- A parcel is up to 64 bundles of one priority that arrived together. They share one hash field and
-- one entry in each index, which is what makes a bundle cheap; each has its own slot and state.
-- @include queue
local PARCEL_SLOTS = 64
local SMALL_PARCEL = 8 * 1024 -- the bundles of a larger run are deposited, and never pass through hold.lua
local FACTS, FACTS_SIZE = '>I4I6I6', 16 -- for each slot: size, arrival, expiry
local REFUSED = 128 -- added to a slot in a flight whose ID has been refused

local opened, touched = {}, {}

local function parcelKey(number)
  return string.format('%d', number)
end

local function factsOf(parcel, slot)
  return struct.unpack(FACTS, parcel.facts, (slot - 1) * FACTS_SIZE + 1)
end

local function openParcel(key)
  if opened[key] then return opened[key] end
  local record = redis.call('HGET', PARCELS, key)
  if not record then return nil end
  local parcel = { key = key }
  parcel.priority, parcel.facts, parcel.state, parcel.tries, parcel.due, parcel.refusals, parcel.flights,
    parcel.indexed = cmsgpack.unpack(record)
  opened[key] = parcel
  return parcel
end

local function newParcel(priority, now)
  -- Numbers follow the time, so that none returns after Redis has lost writes.
  queue.lastParcel = math.max(queue.lastParcel + 1, now * 16)
  local key = parcelKey(queue.lastParcel)
  opened[key] = {
    key = key, priority = priority, facts = '',
    state = {}, tries = {}, due = {},
    refusals = {}, -- slot -> { latest disposition, how many }
    flights = {}, -- { first transmission ID, its slots in order of ID, when it was sent }
    indexed = {}, -- what the indexes now say of it, and of its bundles: storedBytes, and a deposit's field
  }
  return opened[key]
end

local function bundlesOf(parcel)
  parcel.bundles = parcel.bundles or redis.call('HGET', BUNDLES, parcel.indexed.field or parcel.key)
  return parcel.bundles
end

local function setState(parcel, slot, state, due)
  local size, old = factsOf(parcel, slot), parcel.state[slot]
  if old ~= GONE then
    queue.bundles[old], queue.bytes[old] = queue.bundles[old] - 1, queue.bytes[old] - size
  end
  if state ~= GONE then
    queue.bundles[state], queue.bytes[state] = queue.bundles[state] + 1, queue.bytes[state] + size
  end
  parcel.state[slot], parcel.due[slot] = state, due or -1
end

-- The facts and the bytes of some slots, given in rising order.
local function cut(parcel, slots)
  local all = bundlesOf(parcel)
  if #slots == #parcel.state then return parcel.facts, all end
  local facts, bytes, offset, taken = {}, {}, 0, 1
  for slot = 1, slots[#slots] do
    local size = factsOf(parcel, slot)
    if slot == slots[taken] then
      facts[taken] = parcel.facts:sub((slot - 1) * FACTS_SIZE + 1, slot * FACTS_SIZE)
      bytes[taken] = all:sub(offset + 1, offset + size)
      taken = taken + 1
    end
    offset = offset + size
  end
  return table.concat(facts), table.concat(bytes)
end

-- Some slots, as parcels.ts reads them.
local function excerpt(parcel, slots)
  return { parcel.key, parcel.priority, string.char(unpack(slots)), cut(parcel, slots) }
end

local function rescore(parcel, name, index, score)
  if parcel.indexed[name] == score then return end
  parcel.indexed[name] = score
  if score then redis.call('ZADD', index, score, parcel.key) else redis.call('ZREM', index, parcel.key) end
end

-- Call after changing a parcel. The indexes follow at once; the parcel is written by `commit`.
local function reindex(parcel)
  local waiting, due, expiry, oldest
  local liveBytes = 0
  for slot, state in ipairs(parcel.state) do
    if state ~= GONE then
      local size, arrivedAt, expiresAt = factsOf(parcel, slot)
      local slotDue = parcel.due[slot]
      liveBytes, oldest = liveBytes + size, oldest or arrivedAt
      if state == WAITING then waiting = true end
      if slotDue >= 0 and (not due or slotDue < due) then due = slotDue end
      if not expiry or expiresAt < expiry then expiry = expiresAt end
    end
  end
  rescore(parcel, 'waiting', WAITING_INDEX, waiting and parcel.priority * PRIORITY_STEP + tonumber(parcel.key))
  rescore(parcel, 'due', TIMERS, due)
  rescore(parcel, 'expiry', EXPIRY, expiry)
  local before = parcel.indexed.oldest
  if oldest ~= before then
    if before then redis.call('ZREM', ORDER, struct.pack('>I6', before) .. parcel.key) end
    if oldest then redis.call('ZADD', ORDER, parcel.key, struct.pack('>I6', oldest) .. parcel.key) end
    parcel.indexed.oldest = oldest
  end
  if not parcel.liveBytes then touched[#touched + 1] = parcel end
  parcel.liveBytes, changed = liveBytes, true
end

-- Up to `limit` parcel keys in order of arrival, from the number `first` on.
local function parcelsFrom(first, limit)
  local keys = redis.call('ZRANGEBYSCORE', ORDER, first, '+inf', 'LIMIT', 0, limit)
  for i, member in ipairs(keys) do keys[i] = member:sub(7) end
  return keys
end

local function flightMember(parcel, flight)
  return struct.pack('>d', flight[1]) .. parcel.key
end
