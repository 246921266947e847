-- How long to wait for a signal: the round trip as in RFC 6298, and the back-offs.
-- @include parcel
local PATIENT_TRIES = 6

local function bounded(wait)
  return math.ceil(math.min(wait, call.maxTimeout))
end

local function settledWait()
  -- Signals come many times a round trip, so the variation alone would leave no margin.
  return math.max(call.timeout, queue.roundTrip + math.max(4 * queue.variation, queue.roundTrip / 2))
end

-- The path backs off while the peer is silent. Loss alone does not slow a bundle down.
local function currentWait()
  return bounded(settledWait() * 2 ^ math.min(queue.silence, 40))
end

-- A bundle that goes unanswered again and again while others pass backs off by itself, gently.
local function waitAfterTries(tries)
  local own = settledWait() * 1.25 ^ math.min(math.max(tries - PATIENT_TRIES, 0), 100)
  return math.max(currentWait(), bounded(own))
end

local function refuse(parcel, slot, state, disposition)
  local times = (parcel.refusals[slot] or { 0, 0 })[2] + 1
  parcel.refusals[slot] = { disposition, times }
  local due
  if state == MOVING then due = clock end
  if state == BLOCKED or state == DEFERRED then
    due = clock + bounded(settledWait() * 2 ^ math.min(times - 1, 40))
  end
  setState(parcel, slot, state, due)
end

-- Each transmission has its own ID, so a retransmitted bundle gives a sound sample too.
local function measureRoundTrip(sample)
  if queue.roundTrip < 0 then
    queue.roundTrip, queue.variation = sample, sample / 2
  else
    queue.variation = queue.variation + (math.abs(sample - queue.roundTrip) - queue.variation) / 4
    queue.roundTrip = queue.roundTrip + (sample - queue.roundTrip) / 8
  end
end

local function noteTimeout()
  if clock >= queue.silenceRisesAt and clock - queue.heardAt >= currentWait() then
    queue.silence = queue.silence + 1
    queue.silenceRisesAt = clock + currentWait()
  end
end

-- Probes that are out with a long wait would otherwise sit it out after the path has come back.
local function lowerSilence(level)
  if queue.silence <= level then return end
  queue.silence, changed = level, true
  local due = clock + currentWait()
  queue.silenceRisesAt = due
  for key in pairs(queue.probes) do
    local parcel = openParcel(key)
    if parcel then
      for slot, state in ipairs(parcel.state) do
        if state == IN_FLIGHT then parcel.due[slot], parcel.tries[slot] = math.min(parcel.due[slot], due), 1 end
      end
      reindex(parcel)
    end
  end
  queue.probes = {}
end

local function noteProbe(parcel, due)
  for key, probeDue in pairs(queue.probes) do
    if probeDue < clock then queue.probes[key] = nil end
  end
  queue.probes[parcel.key] = due
end
