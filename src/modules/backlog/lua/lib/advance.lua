-- Moves the backlog on to the present: signals, arrivals, expiry, timers, and then whatever may be sent.
-- call: now, brm, window, windowBytes, budget, overhead, msPerByte, lease, fallback, stirred,
--       highestId, doubted, idJump, serial, and those of settle.lua
-- @include settle
local PARCELS_A_STEP = 64
local BUNDLES_A_STEP = 2048
local BYTES_A_STEP = 4 * 1024 * 1024
local PROBES = 8
local SILENCE_BEFORE_SCOUTING = 5

-- Gives the expired bundles, and whether those were all.
local function expire()
  local expired, bytes = {}, 0
  local keys = redis.call('ZRANGEBYSCORE', EXPIRY, '-inf', call.now, 'LIMIT', 0, PARCELS_A_STEP)
  for _, key in ipairs(keys) do
    if bytes > BYTES_A_STEP then return expired, false end
    local parcel, slots = openParcel(key), {}
    for slot, state in ipairs(parcel.state) do
      local size, _, expiresAt = factsOf(parcel, slot)
      if state ~= GONE and expiresAt <= call.now then
        slots[#slots + 1], bytes = slot, bytes + size
        setState(parcel, slot, GONE)
      end
    end
    expired[#expired + 1] = excerpt(parcel, slots)
    reindex(parcel)
  end
  return expired, #keys < PARCELS_A_STEP
end

-- bibect-05 4.3. Gives the bundles that the caller is to hand to the fallback.
local function fireTimers()
  local moving, timedOut = {}, false
  for _, key in ipairs(redis.call('ZRANGEBYSCORE', TIMERS, '-inf', clock, 'LIMIT', 0, PARCELS_A_STEP)) do
    local parcel, slots = openParcel(key), {}
    for slot, state in ipairs(parcel.state) do
      local due = parcel.due[slot]
      if due >= 0 and due <= clock then
        if state ~= MOVING then
          timedOut = timedOut or state == IN_FLIGHT
          setState(parcel, slot, WAITING)
        elseif call.fallback == 'none' then
          setState(parcel, slot, PARKED)
        else
          parcel.due[slot] = clock + call.lease
          if call.fallback == 'ready' then slots[#slots + 1] = slot end
        end
      end
    end
    if #slots > 0 then moving[#moving + 1] = excerpt(parcel, slots) end
    reindex(parcel)
  end
  if timedOut and call.brm then noteTimeout() end
  return moving
end

local count
local function takeIds(howMany)
  if not count then
    count = tonumber(redis.call('GET', COUNT) or 0)
    if count < call.highestId or (call.doubted and count > 0) then
      count = math.max(count, call.highestId) + call.idJump
    end
  end
  count = count + howMany
  return count - howMany + 1
end

local function roomInWindow()
  local window = call.brm and queue.silence > 0 and math.min(call.window, PROBES) or call.window
  local bundles, bytes = queue.bundles, queue.bytes
  return window - bundles[IN_FLIGHT] - bundles[BLOCKED] - bundles[LEASED],
    call.windowBytes - bytes[IN_FLIGHT] - bytes[BLOCKED] - bytes[LEASED]
end

-- bibect-05 4.1. A departure is { first ID, wait, a 1 for each that was sent before, excerpt }. For a
-- parcel that came with this call the excerpt has its place among the arguments in place of the bytes.
local function depart(parcel, slots, bytesAhead)
  local fewestTries, repeats = math.huge, {}
  for i, slot in ipairs(slots) do
    local tries = parcel.tries[slot]
    repeats[i] = math.min(tries, 1)
    fewestTries, parcel.tries[slot] = math.min(fewestTries, tries), tries + 1
  end
  local wait = (call.brm and waitAfterTries(fewestTries) or call.lease) + math.floor(bytesAhead * call.msPerByte)
  for _, slot in ipairs(slots) do setState(parcel, slot, call.brm and IN_FLIGHT or LEASED, clock + wait) end

  local firstId, slotList = 0, string.char(unpack(slots))
  if call.brm then
    firstId = takeIds(#slots)
    local flight = { firstId, slotList, clock }
    parcel.flights[#parcel.flights + 1] = flight
    redis.call('ZADD', IDS, firstId, flightMember(parcel, flight))
    if queue.silence > 0 then noteProbe(parcel, clock + wait) end
  end
  reindex(parcel)
  local contents = parcel.run and { parcel.key, parcel.priority, slotList, parcel.run } or excerpt(parcel, slots)
  return { firstId, wait, string.char(unpack(repeats)), contents }
end

-- The first in line may be bundles that the path swallows, such as large ones. Probed with those alone,
-- a peer would stay silent, so one probe is the least tried bundle of the last parcel and of any other.
local function scout()
  local best, bestSlot
  for _, place in ipairs({ -1, math.floor(clock * 0.618) % redis.call('ZCARD', WAITING_INDEX) }) do
    local parcel = openParcel(redis.call('ZRANGE', WAITING_INDEX, place, place)[1])
    for slot, state in ipairs(parcel.state) do
      if state == WAITING and (not best or parcel.tries[slot] < best.tries[bestSlot]) then
        best, bestSlot = parcel, slot
      end
    end
  end
  return best, bestSlot
end

local function take()
  local departures, spent = {}, 0
  local room, roomBytes = roomInWindow()
  room = math.min(room, BUNDLES_A_STEP)
  local budget = math.min(call.budget, BYTES_A_STEP)
  local scouting = call.brm and queue.silence >= SILENCE_BEFORE_SCOUTING
  while room > 0 and roomBytes > 0 and spent < budget and queue.bundles[WAITING] > 0 do
    local slots, parcel, only = {}, nil, nil
    if scouting and room == 1 then
      parcel, only = scout()
    else
      parcel = openParcel(redis.call('ZRANGE', WAITING_INDEX, 0, 0)[1])
    end
    local spare = scouting and not only and 1 or 0
    for slot, state in ipairs(parcel.state) do
      if state == WAITING and slot == (only or slot) and room > spare and roomBytes > 0 and spent < budget then
        local size = factsOf(parcel, slot)
        slots[#slots + 1] = slot
        room, roomBytes, spent = room - 1, roomBytes - size, spent + size + call.overhead
      end
    end
    departures[#departures + 1] = depart(parcel, slots, spent)
  end
  if count then redis.call('SET', COUNT, count) end
  return departures
end

-- What a second run must not do again, and has to report all the same. Its signals, for one, could cover
-- IDs that were taken since the first.
local earlier = earlierResult()
local done = earlier or { released = settle(), expired = 0, refused = false }

-- Returns { standing, { bundles released, their bytes }, done.refused, how many expired in runs whose reply
--           was lost, expired, moving, departures, whether the window has room }
local function advance()
  if call.stirred then lowerSilence(1) end
  local expired, allExpired = expire()
  local unseen = done.expired
  for _, each in ipairs(expired) do done.expired = done.expired + #each[3] end
  local moving = fireTimers()
  local departures = allExpired and take() or {}
  local room, roomBytes = roomInWindow()
  local hasRoom = room > 0 and roomBytes > 0 and 1 or 0
  local standing = commit()
  -- Last, so that a receipt stands for a run that ended.
  if done.refused or call.scopes > 0 or done.expired > unseen then keepResult(done) end
  return { standing, done.released, done.refused, unseen, expired, moving, departures, hasRoom }
end
