-- The keys and the totals of one backlog. Every script that includes this takes the same KEYS:
--   1 count    string  the peer node's BRM transmission count, shared by its tunnels
--   2 totals   string  MessagePack: `queue` below
--   3 bundles  hash    parcel number, or the field named in its record -> its bundles, back to back
--   4 parcels  hash    parcel number -> its record (parcel.lua)
--   5 order    zset    every parcel by number; the member starts with its oldest arrival time
--   6 waiting  zset    parcels with a waiting bundle, by priority and then number
--   7 timers   zset    parcels by their earliest timer, on the path clock
--   8 expiry   zset    parcels by their earliest expiry, in DTN time
--   9 ids      zset    the BRMDB: flights by first transmission ID
--  10 receipt  string  the calling process's latest write and its result
-- ARGV[1] is JSON with named arguments, `call`. Common to all: clock, timeout, maxTimeout.
local COUNT, TOTALS, BUNDLES, PARCELS, ORDER, WAITING_INDEX, TIMERS, EXPIRY, IDS, RECEIPT = unpack(KEYS)
local call = cjson.decode(ARGV[1])

-- BLOCKED: refused for lack of storage; it backs off and keeps its place in the window.
-- LEASED: handed to a process to send without BRM. MOVING: on its way to the fallback.
local GONE, WAITING, IN_FLIGHT, BLOCKED, DEFERRED, PARKED, LEASED, MOVING = 0, 1, 2, 3, 4, 5, 6, 7
local PRIORITY_STEP = 2 ^ 50
local RECEIPT_LIFETIME = 30 * 24 * 3600 * 1000

local changed = false
local storedTotals = redis.call('GET', TOTALS)
local queue = storedTotals and cmsgpack.unpack(storedTotals) or {
  bundles = { 0, 0, 0, 0, 0, 0, 0 }, -- by state
  bytes = { 0, 0, 0, 0, 0, 0, 0 },
  lastParcel = 0,
  tails = { 0, 0, 0 }, -- the newest parcel of each priority
  clock = 0,
  roundTrip = -1,
  variation = 0,
  heardAt = 0,
  silence = 0, -- timeouts in a row with no signal
  silenceRisesAt = 0,
  probes = {},
}

-- The path clock counts the milliseconds for which the path was open. Callers propose a reading
-- and the highest wins, so no wall clock, and no difference between replicas' clocks, moves a timer.
local storedClock = queue.clock
local clock = math.max(storedClock, call.clock)
queue.clock = clock

local function sum(values)
  local total = 0
  for _, value in ipairs(values) do total = total + value end
  return total
end

local function lowestScore(key)
  local entry = redis.call('ZRANGE', key, 0, 0, 'WITHSCORES')
  return entry[2] and tonumber(entry[2]) or -1
end

-- The result of this very call, if it already ran and only its reply was lost.
local function earlierResult()
  local receipt = redis.call('GET', RECEIPT)
  if not receipt then return nil end
  local serial, result = cmsgpack.unpack(receipt)
  return serial == call.serial and result or nil
end

local function keepResult(result)
  redis.call('SET', RECEIPT, cmsgpack.pack(call.serial, result), 'PX', RECEIPT_LIFETIME)
end
