#!lua flags=allow-oom
-- One step of an operator's flush: whatever is in flight, backing off or parked waits again.
-- KEYS: see lib/queue.lua
-- ARGV: call (from: a parcel number)
-- Returns { standing, the number to go on from, or 0 at the end }
-- @include commit
local PARCELS_A_STEP = 256
local RETRIED = { [IN_FLIGHT] = true, [BLOCKED] = true, [DEFERRED] = true, [PARKED] = true }

if call.from == 0 then lowerSilence(0) end
local keys = parcelsFrom(call.from, PARCELS_A_STEP)
for _, key in ipairs(keys) do
  local parcel, retried = openParcel(key), false
  for slot, state in ipairs(parcel.state) do
    if RETRIED[state] then
      setState(parcel, slot, WAITING)
      parcel.refusals[slot], retried = nil, true
    end
  end
  if retried then reindex(parcel) end
end
return { commit(), #keys == PARCELS_A_STEP and tonumber(keys[#keys]) + 1 or 0 }
