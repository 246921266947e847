#!lua flags=allow-oom
-- A write that leaves nothing behind. Whatever the server did earlier, for any client, is synced
-- when this is synced, and is on a replica when this is.
-- KEYS: 1 an unused key

redis.call('SET', KEYS[1], '')
return redis.call('DEL', KEYS[1])
