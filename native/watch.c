// Tells JavaScript when a socket can be read or written, and closes it.
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>
#include <uv.h>

#include "addon.h"

typedef struct watcher {
  uv_poll_t poll;
  struct watcher *next;
  int fd;
  int wanted;
  napi_env env;
  napi_ref listener;
  napi_async_context context;
  napi_async_cleanup_hook_handle cleanup;
} watcher_t;

// Each worker thread has a loop of its own.
static _Thread_local watcher_t *watchers;

static watcher_t *find(int fd) {
  watcher_t *watcher = watchers;
  while (watcher && watcher->fd != fd) watcher = watcher->next;
  return watcher;
}

static void notify(watcher_t *watcher, int events) {
  napi_env env = watcher->env;
  napi_handle_scope scope;
  if (napi_open_handle_scope(env, &scope) != napi_ok) return;
  napi_value listener, global, exception, argument = make_number(env, events);
  napi_get_reference_value(env, watcher->listener, &listener);
  napi_get_global(env, &global);
  if (napi_make_callback(env, watcher->context, global, listener, 1, &argument, NULL) == napi_pending_exception) {
    napi_get_and_clear_last_exception(env, &exception);
    napi_fatal_exception(env, exception);
  }
  napi_close_handle_scope(env, scope);
}

static void on_poll(uv_poll_t *poll, int status, int events) {
  watcher_t *watcher = poll->data;
  if (status < 0) {
    // libuv stops the poll on a socket error, such as an ICMP message or an interface going down.
    // It hides what else is ready, so everything wanted is tried.
    clear_errors(watcher->fd);
    events = watcher->wanted;
    uv_poll_start(poll, events, on_poll);
  }
  notify(watcher, events);
}

static void on_closed(uv_handle_t *handle) {
  watcher_t *watcher = handle->data;
  napi_delete_reference(watcher->env, watcher->listener);
  napi_async_destroy(watcher->env, watcher->context);
  napi_remove_async_cleanup_hook(watcher->cleanup);
  free(watcher);
}

static void release(watcher_t *watcher) {
  if (uv_is_closing((uv_handle_t *)&watcher->poll)) return;
  watcher_t **link = &watchers;
  while (*link != watcher) link = &(*link)->next;
  *link = watcher->next;
  uv_close((uv_handle_t *)&watcher->poll, on_closed);
  close(watcher->fd);
}

static void on_thread_end(napi_async_cleanup_hook_handle handle, void *watcher) {
  (void)handle;
  release(watcher);
}

ADDON_FUNCTION(watch_socket) {
  int32_t fd;
  napi_value listener, name;
  if (!read_arguments(env, info, "if", &fd, &listener)) return NULL;
  if (find(fd)) return throw_errno(env, EEXIST);
  watcher_t *watcher = calloc(1, sizeof *watcher);
  if (!watcher) return throw_errno(env, ENOMEM);
  uv_loop_t *loop;
  napi_get_uv_event_loop(env, &loop);
  int status = uv_poll_init(loop, &watcher->poll, fd);
  if (status < 0) {
    free(watcher);
    return throw_errno(env, -status);
  }
  watcher->poll.data = watcher;
  watcher->fd = fd;
  watcher->env = env;
  napi_create_reference(env, listener, 1, &watcher->listener);
  napi_create_string_utf8(env, "bibegw:socket", NAPI_AUTO_LENGTH, &name);
  napi_async_init(env, NULL, name, &watcher->context);
  napi_add_async_cleanup_hook(env, on_thread_end, watcher, &watcher->cleanup);
  watcher->next = watchers;
  watchers = watcher;
  return NULL;
}

ADDON_FUNCTION(want_events) {
  int32_t fd, events;
  if (!read_arguments(env, info, "ii", &fd, &events)) return NULL;
  watcher_t *watcher = find(fd);
  if (!watcher) return throw_errno(env, EBADF);
  watcher->wanted = events & (UV_READABLE | UV_WRITABLE);
  uv_poll_start(&watcher->poll, watcher->wanted, on_poll);
  return NULL;
}

ADDON_FUNCTION(close_socket) {
  int32_t fd;
  if (!read_arguments(env, info, "i", &fd)) return NULL;
  watcher_t *watcher = find(fd);
  if (!watcher) return throw_errno(env, EBADF);
  release(watcher);
  return NULL;
}
