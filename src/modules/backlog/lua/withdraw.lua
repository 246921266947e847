#!lua flags=allow-oom
-- Takes back the deposit of a hold.lua call that failed, since an error undoes nothing. It includes no
-- library, so that it reads none of the keys that may be at fault.
-- KEYS: see lib/queue.lua
-- ARGV: the serial of that call, then the fields
local BUNDLES, RECEIPT = KEYS[3], KEYS[10]

-- An earlier try of the call may have held them.
local receipt = redis.call('GET', RECEIPT)
if receipt and cmsgpack.unpack(receipt) == tonumber(ARGV[1]) then return 0 end
return redis.call('HDEL', BUNDLES, unpack(ARGV, 2))
