-- Writes what the script changed, and tells the caller how the backlog stands.
-- @include parcel
-- @include wait
local MOST_FLIGHTS = 192
local CLOCK_SAVE_INTERVAL = 1000

local function carriesLiveBundle(parcel, flight)
  for i = 1, #flight[2] do
    if parcel.state[flight[2]:byte(i) % REFUSED] ~= GONE then return true end
  end
  return false
end

-- Earlier IDs are kept for late acceptances, but not without bound. Dropping the flight that leaves
-- the smallest gap for its age keeps some of every age, so any round trip finds one.
local function leastMissedFlight(flights)
  local best, bestGap = 2, math.huge
  for i = 2, #flights - PARCEL_SLOTS do
    local gap = (flights[i + 1][3] - flights[i - 1][3]) / (clock - flights[i][3] + 1)
    if gap < bestGap then best, bestGap = i, gap end
  end
  return best
end

local function pruneFlights(parcel)
  local kept = {}
  for _, flight in ipairs(parcel.flights) do
    if parcel.liveBytes > 0 and carriesLiveBundle(parcel, flight) then
      kept[#kept + 1] = flight
    else
      redis.call('ZREM', IDS, flightMember(parcel, flight))
    end
  end
  while #kept > MOST_FLIGHTS do
    redis.call('ZREM', IDS, flightMember(parcel, table.remove(kept, leastMissedFlight(kept))))
  end
  parcel.flights = kept
end

-- Gives back the bytes of released bundles, so that one straggler does not pin a whole parcel.
local function compact(parcel)
  local live, facts = {}, {}
  for slot, state in ipairs(parcel.state) do
    if state ~= GONE then live[#live + 1] = slot end
    facts[slot] = state ~= GONE and parcel.facts:sub((slot - 1) * FACTS_SIZE + 1, slot * FACTS_SIZE)
      or string.rep('\0', FACTS_SIZE)
  end
  parcel.bundles = select(2, cut(parcel, live))
  parcel.facts, parcel.rewritten = table.concat(facts), true
end

-- Such a parcel is about to go whole, and the window bounds how many there are.
local function onFirstFlight(parcel)
  for slot, state in ipairs(parcel.state) do
    if state ~= GONE and (state ~= IN_FLIGHT or parcel.tries[slot] > 1) then return false end
  end
  return true
end

local function writeParcel(parcel)
  local indexed = parcel.indexed
  pruneFlights(parcel)
  if parcel.liveBytes == 0 then
    redis.call('HDEL', PARCELS, parcel.key)
    redis.call('HDEL', BUNDLES, indexed.field or parcel.key)
    return
  end
  local storedBytes = parcel.rewritten and #parcel.bundles or indexed.storedBytes
  if parcel.liveBytes * 2 <= storedBytes and not onFirstFlight(parcel) then compact(parcel) end
  if parcel.rewritten then
    -- Never in a deposit's field, which a second try of hold.lua would overwrite.
    if indexed.field then redis.call('HDEL', BUNDLES, indexed.field) end
    redis.call('HSET', BUNDLES, parcel.key, parcel.bundles)
    indexed.field, indexed.storedBytes = nil, #parcel.bundles
  end
  redis.call('HSET', PARCELS, parcel.key, cmsgpack.pack(parcel.priority, parcel.facts, parcel.state,
    parcel.tries, parcel.due, parcel.refusals, parcel.flights, indexed))
end

-- The reply is read by `readStanding` in standing.ts.
local function commit()
  for _, parcel in ipairs(touched) do writeParcel(parcel) end
  local nextTimer = lowestScore(TIMERS)
  if changed or (nextTimer >= 0 and clock - storedClock >= CLOCK_SAVE_INTERVAL) then
    redis.call('SET', TOTALS, cmsgpack.pack(queue))
  end
  local oldest = redis.call('ZRANGE', ORDER, 0, 0)[1]
  return {
    clock,
    oldest and struct.unpack('>I6', oldest) or -1,
    nextTimer,
    oldest and lowestScore(EXPIRY) or -1,
    queue.bundles[WAITING] > 0 and math.floor(lowestScore(WAITING_INDEX) / PRIORITY_STEP) or -1,
    queue.roundTrip,
    currentWait(),
    queue.silence,
    sum(queue.bytes),
    unpack(queue.bundles),
  }
end
