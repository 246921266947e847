#!lua flags=no-writes
-- One bounded step through the held bundles, in order of arrival.
-- KEYS: see lib/queue.lua
-- ARGV: call (parcel and slot to start at, states: those wanted, most: how many bundles are enough)
-- Returns { { { excerpt, { { state, transmissions, disposition }, ... } }, ... }, the parcel to go on from, or 0 }
-- @include parcel
local PARCELS_A_STEP = 256
local BYTES_A_STEP = 1024 * 1024

local wanted = {}
for _, state in ipairs(call.states) do wanted[state] = true end

local found, bundles, bytes = {}, 0, 0
local keys = parcelsFrom(call.parcel, PARCELS_A_STEP)
for i, key in ipairs(keys) do
  local parcel, slots, details = openParcel(key), {}, {}
  for slot = tonumber(key) == call.parcel and call.slot or 1, #parcel.state do
    if wanted[parcel.state[slot]] then
      slots[#slots + 1], bytes = slot, bytes + factsOf(parcel, slot)
      details[#slots] = { parcel.state[slot], parcel.tries[slot], (parcel.refusals[slot] or { -1 })[1] }
    end
  end
  if #slots > 0 then found[#found + 1], bundles = { excerpt(parcel, slots), details }, bundles + #slots end
  if i == PARCELS_A_STEP or (i < #keys and (bundles >= call.most or bytes >= BYTES_A_STEP)) then
    return { found, tonumber(key) + 1 }
  end
end
return { found, 0 }
