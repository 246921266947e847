#!lua flags=allow-oom
-- Removes complete sets whose wholes have been dealt with.
--
-- KEYS  see lib/reassembly-sets.lua
-- ARGV  tunnel, set IDs
-- Gives the report.
-- @include reassembly-sets

usage_of(ARGV[1])
for index = 2, #ARGV do
  local set = load_set(ARGV[index])
  -- An incomplete set under this ID is a new one, begun by a late repeat.
  if set and set.have == set.total then remove_set(ARGV[index], set) end
end
return report()
