#!lua flags=no-writes
-- KEYS: overlay
-- ARGV: the ID of the overlay that the caller has, or ''
-- Gives 0 where there is none, 1 where it is the caller's, and otherwise { its ID, its JSON }.
-- Where the key is not a hash, it gives the key's type.

local kind = redis.call('TYPE', KEYS[1]).ok
if kind ~= 'hash' and kind ~= 'none' then return kind end
local id = redis.call('HGET', KEYS[1], 'id')
if not id then return 0 end
if id == ARGV[1] then return 1 end
return { id, redis.call('HGET', KEYS[1], 'json') or '' }
