#!lua flags=allow-oom
-- Marks an unmarked store as ours, and says whose it is.
-- KEYS: 1 the format record
-- ARGV: 1 our format version, 2 our node ID
-- Returns {version, node ID, 1 if the record was missing}

local record = redis.call('HMGET', KEYS[1], 'version', 'node')
if record[1] then return { record[1], record[2] or '', 0 } end
redis.call('HSET', KEYS[1], 'version', ARGV[1], 'node', ARGV[2])
return { ARGV[1], ARGV[2], 1 }
