#!lua flags=allow-oom
-- Ends a claim, remembers the bundles that were accepted, and forgets the oldest.
-- KEYS, ARGV and the reply: see lib/memory.lua
-- @include memory
return remember()
