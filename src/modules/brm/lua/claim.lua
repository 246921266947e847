#!lua flags=allow-oom
-- Does what remember.lua does for the batch before, then finds the duplicates in the next one
-- (bibect-05 4.2) and claims the rest, so that no other replica forwards them meanwhile.
-- KEYS and ARGV 1-5: see lib/memory.lua
-- ARGV: 6 the new claim's token, or '' where no replica can exist   7 how long a claim lasts   8 keys
-- Returns { what remember.lua does, a letter for each key: new, duplicate, twin in this batch, busy elsewhere }
-- @include claims
local token, lease = ARGV[6], tonumber(ARGV[7])
local memory = remember()
local taken = claimed_by_others(token, lease)

local keys = split(ARGV[8], 0)
local known = redis.call('SMISMEMBER', ACCEPTED, unpack(keys))
local verdicts, claimed = {}, {}
for i, key in ipairs(keys) do
  verdicts[i] = known[i] == 1 and 'd' or taken[key] or 'n'
  if verdicts[i] == 'n' then taken[key], claimed[#claimed + 1] = 't', key end
end
if token ~= '' and #claimed > 0 then
  redis.call('HSET', CLAIMS, token, struct.pack(CLAIM_HEAD, now, 0) .. table.concat(claimed))
end
return { memory, table.concat(verdicts) }
