#!lua
-- Does what advance.lua does, and under the same sync takes new bundles into the backlog.
-- KEYS: see lib/queue.lua
-- ARGV: those of lib/advance.lua, with `quota` in the call; then for each run: priority, facts, and
--       either the field of BUNDLES in which its bundles were deposited and '', or '' and its bundles
-- Returns what advance.lua does, with the slots of each run that the quota kept out as `refused`.
-- @include advance

local function addParcel(priority)
  local parcel = newParcel(priority, call.now)
  queue.tails[priority + 1] = queue.lastParcel
  return parcel
end

-- A trickle into a standing backlog joins the last parcel, or each bundle would pay for its own indexes.
local function tailWithRoom(priority, slots)
  local tail = queue.bundles[WAITING] > 0 and openParcel(parcelKey(queue.tails[priority + 1]))
  return tail and tail.indexed.waiting and not tail.run and #tail.state + slots <= PARCEL_SLOTS
    and tail.indexed.storedBytes < SMALL_PARCEL and tail
end

local function place(run, priority, facts, field, bundles)
  local tail = field == '' and tailWithRoom(priority, #facts / FACTS_SIZE)
  if tail then
    tail.facts, tail.bundles, tail.rewritten = tail.facts .. facts, bundlesOf(tail) .. bundles, true
    return tail
  end
  local parcel = addParcel(priority)
  parcel.run, parcel.facts = run, facts
  if field == '' then
    parcel.bundles, parcel.rewritten = bundles, true
  else
    parcel.indexed.field, parcel.indexed.storedBytes = field, redis.call('HSTRLEN', BUNDLES, field)
  end
  return parcel
end

-- Gives a state to each slot that has none, and returns those that the quota keeps out.
local function admit(parcel)
  local before, held, refused = #parcel.state, sum(queue.bytes), {}
  for slot = before + 1, #parcel.facts / FACTS_SIZE do
    local size = factsOf(parcel, slot)
    parcel.state[slot], parcel.tries[slot], parcel.due[slot] = GONE, 0, -1
    if held + size <= call.quota then
      held = held + size
      setState(parcel, slot, WAITING)
    else
      refused[#refused + 1] = slot - before
    end
  end
  reindex(parcel)
  return string.char(unpack(refused))
end

-- A second try deposits again what may since have been released or compacted.
local function withdrawIfUnused(key, field)
  local parcel = openParcel(key)
  if not (parcel and parcel.indexed.field == field) then redis.call('HDEL', BUNDLES, field) end
end

if not earlier then done.refused, done.parcels = {}, {} end
for at = AFTER_SCOPES, #ARGV, 4 do
  local run, priority, facts, field, bundles = (at - AFTER_SCOPES) / 4, unpack(ARGV, at, at + 3)
  if not earlier then
    local parcel = place(run, tonumber(priority), facts, field, bundles)
    done.refused[run + 1], done.parcels[run + 1] = admit(parcel), parcel.key
  elseif field ~= '' then
    withdrawIfUnused(done.parcels[run + 1], field)
  end
end
return advance()
