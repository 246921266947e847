#!lua flags=allow-oom
-- Compare and set. It runs on a full server too, since a change of configuration may be what drains it.
-- KEYS: overlay
-- ARGV: the ID that the caller built on ('' for none, its type for a key that is not a hash), the new ID, the new JSON
-- Gives 1 if the new one is stored (by this run or an earlier try), 0 if another writer came first.

local kind = redis.call('TYPE', KEYS[1]).ok
local foreign = kind ~= 'hash' and kind ~= 'none'
local id = foreign and kind or redis.call('HGET', KEYS[1], 'id') or ''
if id == ARGV[2] then return 1 end
if id ~= ARGV[1] then return 0 end
if foreign then redis.call('DEL', KEYS[1]) end
redis.call('HSET', KEYS[1], 'id', ARGV[2], 'json', ARGV[3])
return 1
