#!lua flags=allow-oom
-- Expires bundles, fires timers and takes what may be sent. Run twice, it takes bundles that nobody
-- sends; their timers bring them back.
-- KEYS: see lib/queue.lua
-- ARGV: call (those of lib/advance.lua, and `serial`, which may be that of a hold.lua call that ran after all)
-- Returns { standing, that call's result, how many expired in runs whose reply was lost, expired, moving,
--           departures, whether the window has room }
-- @include advance
local earlier = earlierResult()
return advance(earlier, earlier and earlier[1] or false)
