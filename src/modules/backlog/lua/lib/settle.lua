-- Applies BRM signals (bibect-05 4.4). It costs as much as the flights that they cover.
-- call: scopes (how many), maxId, open, fallback
-- ARGV from 2, for each scope: the highest ID that it can mean, its disposition, what that does
--       (release, block, defer, reroute), and its ranges as pairs of doubles
-- @include commit
local AFTER_SCOPES = 2 + 4 * call.scopes
local REFUSED_STATES = { block = BLOCKED, defer = DEFERRED, reroute = call.fallback == 'none' and PARKED or MOVING }
local released, releasedBytes, earliestSent = 0, 0, nil
local answered, seen = {}, {}

local function answer(parcel, flight, first, last, disposition, effect)
  local slots = { flight[2]:byte(1, -1) }
  for i = math.max(first - flight[1] + 1, 1), math.min(last - flight[1] + 1, #slots) do
    local slot, fresh = slots[i] % REFUSED, slots[i] < REFUSED
    local state = parcel.state[slot]
    if state ~= GONE then
      if fresh then earliestSent = math.min(earliestSent or clock, flight[3]) end
      if effect == 'release' then
        released, releasedBytes = released + 1, releasedBytes + factsOf(parcel, slot)
        setState(parcel, slot, GONE)
      elseif fresh then
        slots[i] = slot + REFUSED
        if state ~= PARKED and state ~= MOVING then refuse(parcel, slot, REFUSED_STATES[effect], disposition) end
      end
    end
  end
  if effect ~= 'release' then flight[2] = string.char(unpack(slots)) end
  if not seen[parcel] then seen[parcel], answered[#answered + 1] = true, parcel end
end

local function cover(first, last, disposition, effect)
  if first > last then return end
  local members = redis.call('ZRANGEBYSCORE', IDS, first - PARCEL_SLOTS + 1, last)
  for _, member in ipairs(members) do
    local firstId, parcel = struct.unpack('>d', member), openParcel(member:sub(9))
    for _, flight in ipairs(parcel.flights) do
      if flight[1] == firstId and firstId + #flight[2] > first then
        answer(parcel, flight, first, last, disposition, effect)
      end
    end
  end
end

-- Returns { bundles released, their bytes }.
local function settle()
  local count = call.scopes > 0 and tonumber(redis.call('GET', COUNT) or 0)
  for i = 2, AFTER_SCOPES - 1, 4 do
    local disposition, effect, ranges = tonumber(ARGV[i + 1]), ARGV[i + 2], ARGV[i + 3]
    -- On the wire IDs go round after maxId. A signal can mean only the latest `maxId` of them.
    local highest = math.min(count, tonumber(ARGV[i]))
    local lap = math.floor((highest - 1) / call.maxId) * call.maxId
    for offset = 1, #ranges, 16 do
      local first, last = struct.unpack('>dd', ranges, offset)
      cover(lap + first, math.min(lap + last, highest), disposition, effect)
      if lap > 0 then
        local previous = lap - call.maxId
        cover(math.max(previous + first, highest - call.maxId + 1), previous + last, disposition, effect)
      end
    end
  end
  for _, parcel in ipairs(answered) do reindex(parcel) end
  if earliestSent then
    if call.open then measureRoundTrip(clock - earliestSent) end
    queue.heardAt = clock
    lowerSilence(0)
  end
  return { released, releasedBytes }
end
