#!lua
-- Takes new bundles into the backlog, and sends on what the window allows, under one sync.
-- KEYS: see lib/queue.lua
-- ARGV: call (serial, quota, and those of lib/advance.lua), then for each run: priority, facts, bundles
-- Returns what advance.lua does, with the slots of each run that the quota kept out.
-- @include advance
local SMALL_PARCEL = 8 * 1024

-- A trickle into a standing backlog joins the last parcel, or each bundle would pay for its own indexes.
local function parcelFor(priority, slots, bytes)
  if queue.bundles[WAITING] > 0 and bytes < SMALL_PARCEL then
    local tail = openParcel(parcelKey(queue.tails[priority + 1]))
    if tail and tail.indexed.waiting and not tail.run and #tail.state + slots <= PARCEL_SLOTS
      and tail.indexed.storedBytes < SMALL_PARCEL then
      return tail
    end
  end
  local parcel = newParcel(priority, call.now)
  queue.tails[priority + 1] = queue.lastParcel
  return parcel
end

local function admit(run, priority, facts, bundles)
  local slots, refused = #facts / FACTS_SIZE, {}
  local parcel = parcelFor(priority, slots, #bundles)
  local before, held = #parcel.state, sum(queue.bytes)
  if before == 0 then
    parcel.run, parcel.facts, parcel.bundles = run, facts, bundles
  else
    parcel.facts, parcel.bundles = parcel.facts .. facts, bundlesOf(parcel) .. bundles
  end
  parcel.rewritten = true
  for slot = before + 1, before + slots do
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

local earlier = earlierResult()
local refused = earlier and earlier[1]
if not refused then
  refused = {}
  for i = 2, #ARGV, 3 do
    refused[#refused + 1] = admit(#refused, tonumber(ARGV[i]), ARGV[i + 1], ARGV[i + 2])
  end
end
return advance(earlier, refused)
