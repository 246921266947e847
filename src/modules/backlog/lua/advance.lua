#!lua flags=allow-oom
-- Expires bundles, fires timers and takes what may be sent. Run twice, it takes bundles that nobody
-- sends; their timers bring them back.
-- KEYS: see lib/queue.lua
-- ARGV: call (those of lib/advance.lua; `serial` asks whether that hold.lua call ran after all)
-- Returns { standing, that call's result, expired, moving, departures, whether the window has room }
-- @include advance
return advance(call.serial and earlierResult())
