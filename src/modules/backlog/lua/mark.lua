#!lua flags=allow-oom
-- Changes the state of named bundles: after a send without BRM, a failed send, or an operator's order.
-- KEYS: see lib/queue.lua
-- ARGV: call (serial, mark: remove, retry, defer or park), then for each parcel: its number, its slots
-- Returns { standing, bundles changed, their bytes }
-- @include commit
local NO_DISPOSITION = -1

local function markAll()
  local marked, bytes = 0, 0
  for i = 2, #ARGV, 2 do
    local parcel = openParcel(ARGV[i])
    if parcel then
      for _, slot in ipairs({ ARGV[i + 1]:byte(1, -1) }) do
        if (parcel.state[slot] or GONE) ~= GONE then
          marked, bytes = marked + 1, bytes + factsOf(parcel, slot)
          if call.mark == 'remove' then
            setState(parcel, slot, GONE)
          elseif call.mark == 'retry' then
            setState(parcel, slot, WAITING)
          else
            refuse(parcel, slot, call.mark == 'park' and PARKED or DEFERRED, NO_DISPOSITION)
          end
        end
      end
      reindex(parcel)
    end
  end
  return { marked, bytes }
end

local result = earlierResult()
if not result then
  result = markAll()
  keepResult(result)
end
return { commit(), unpack(result) }
