// Between JavaScript values and C.
#include <stdarg.h>
#include <string.h>
#include <uv.h>

#include "addon.h"

#define MAX_ARGUMENTS 6

static bool read_array(napi_env env, napi_value value, napi_typedarray_type wanted, void **data, size_t *length) {
  napi_typedarray_type type;
  return napi_get_typedarray_info(env, value, &type, length, data, NULL, NULL) == napi_ok && type == wanted;
}

static bool read_argument(napi_env env, napi_value value, char type, void *into) {
  switch (type) {
    case 'i':
      return napi_get_value_int32(env, value, into) == napi_ok;
    case 'b': {
      bytes_t *bytes = into;
      return read_array(env, value, napi_uint8_array, (void **)&bytes->data, &bytes->length);
    }
    case 't': {
      table_t *table = into;
      return read_array(env, value, napi_int32_array, (void **)&table->data, &table->length);
    }
    case 's':
      return napi_get_value_string_utf8(env, value, into, sizeof(text_t), NULL) == napi_ok;
    case 'x':
      return napi_get_value_external(env, value, into) == napi_ok;
    default: {
      napi_valuetype kind;
      *(napi_value *)into = value;
      return napi_typeof(env, value, &kind) == napi_ok && kind == napi_function;
    }
  }
}

bool read_arguments(napi_env env, napi_callback_info info, const char *types, ...) {
  napi_value values[MAX_ARGUMENTS];
  size_t count = MAX_ARGUMENTS;
  bool good = napi_get_cb_info(env, info, &count, values, NULL, NULL) == napi_ok;
  va_list targets;
  va_start(targets, types);
  for (size_t i = 0; good && types[i]; i++) good = read_argument(env, values[i], types[i], va_arg(targets, void *));
  va_end(targets);
  if (!good) napi_throw_type_error(env, NULL, "an argument is missing or has the wrong type");
  return good;
}

napi_value throw_errno(napi_env env, int error) {
  char name[32];
  napi_throw_error(env, uv_err_name_r(-error, name, sizeof name), strerror(error));
  return NULL;
}

napi_value make_number(napi_env env, double number) {
  napi_value value = NULL;
  napi_create_double(env, number, &value);
  return value;
}

napi_value make_buffer(napi_env env, const void *data, size_t length) {
  napi_value value = NULL;
  napi_create_buffer_copy(env, length, data, NULL, &value);
  return value;
}
