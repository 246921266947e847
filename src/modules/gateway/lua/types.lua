#!lua flags=no-writes
-- KEYS: any, of one tag
-- Returns the type of each, or 'none'
local types = {}
for index, key in ipairs(KEYS) do
  types[index] = redis.call('TYPE', key).ok
end
return types
