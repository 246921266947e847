#!lua flags=allow-oom
-- Removes sets that are past their deadline, a bounded step at a time.
--
-- KEYS  see lib/reassembly-sets.lua
-- ARGV  now
-- Gives the report, with the usage of every tunnel that has a set.
-- @include reassembly-sets

local STEP_SETS, STEP_BYTES = 256, 16 * 1024 * 1024

local freed = 0
for _, id in ipairs(redis.call('ZRANGEBYSCORE', DEADLINES, '-inf', ARGV[1], 'LIMIT', 0, STEP_SETS)) do
  local set = load_set(id)
  freed = freed + set.charge
  lose_set(id, set, 'timeout')
  if freed >= STEP_BYTES then break end
end
for _, tunnel in ipairs(redis.call('HKEYS', USAGE)) do
  usage_of(tunnel)
end
return report()
