#!lua flags=allow-oom
-- Removes the acknowledged sets of some ways, a bounded step at a time.
--
-- KEYS  see lib/reassembly-sets.lua
-- ARGV  a cursor ('0' at first), then the ways
-- Gives { report, the next cursor or '0' }.
-- @include reassembly-sets

local STEP_SETS = 32

local doomed = {}
for index = 2, #ARGV do
  doomed[ARGV[index]] = true
end
local cursor, found = unpack(redis.call('HSCAN', SETS, ARGV[1], 'COUNT', STEP_SETS))
for index = 1, #found, 2 do
  -- A scan may give a set twice.
  local set = load_set(found[index])
  if set and doomed[set.way] then lose_set(found[index], set, 'discarded') end
end
return { report(), cursor }
