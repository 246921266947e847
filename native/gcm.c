// AES-GCM through the OpenSSL that Node exports. node:crypto sets up a new cipher for each message,
// which costs several times what 1 KiB does, and copies the result. This keeps one for each key.
#include "addon.h"

#ifdef HAS_OPENSSL
#include <errno.h>
#include <limits.h>
#include <openssl/err.h>
#include <openssl/evp.h>

#define IV_SIZE 12
#define TAG_SIZE 16

// OpenSSL wipes the key as it frees the context.
static void free_cipher(napi_env env, void *cipher, void *hint) {
  (void)env, (void)hint;
  EVP_CIPHER_CTX_free(cipher);
}

ADDON_FUNCTION(make_gcm) {
  bytes_t key;
  if (!read_arguments(env, info, "b", &key)) return NULL;
  if (key.length != 16 && key.length != 32) return throw_errno(env, EINVAL);
  const EVP_CIPHER *kind = key.length == 16 ? EVP_aes_128_gcm() : EVP_aes_256_gcm();
  EVP_CIPHER_CTX *cipher = EVP_CIPHER_CTX_new();
  napi_value handle;
  if (cipher && EVP_CipherInit_ex(cipher, kind, NULL, key.data, NULL, 1) == 1 &&
      napi_create_external(env, cipher, free_cipher, NULL, &handle) == napi_ok) {
    return handle;
  }
  EVP_CIPHER_CTX_free(cipher);
  return throw_errno(env, EIO);
}

typedef struct {
  EVP_CIPHER_CTX *cipher;
  bytes_t iv, aad, input, output, tag;
} message_t;

// To OpenSSL, no input means "finish", so an empty part is left out.
static bool update(EVP_CIPHER_CTX *cipher, uint8_t *output, bytes_t input) {
  int written;
  return input.length == 0 || EVP_CipherUpdate(cipher, output, &written, input.data, input.length) == 1;
}

// Does all but the tag, or throws and gives false.
static bool transform(napi_env env, napi_callback_info info, int encrypt, message_t *m) {
  if (!read_arguments(env, info, "xbbbbb", &m->cipher, &m->iv, &m->aad, &m->input, &m->output, &m->tag)) return false;
  if (m->iv.length != IV_SIZE || m->tag.length != TAG_SIZE || m->output.length != m->input.length ||
      m->input.length > INT_MAX || m->aad.length > INT_MAX) {
    throw_errno(env, ERANGE);
    return false;
  }
  bool done = EVP_CipherInit_ex(m->cipher, NULL, NULL, NULL, m->iv.data, encrypt) == 1 &&
              update(m->cipher, NULL, m->aad) && update(m->cipher, m->output.data, m->input);
  if (!done) throw_errno(env, EIO);
  return done;
}

static bool finish(EVP_CIPHER_CTX *cipher) {
  uint8_t nothing[EVP_MAX_BLOCK_LENGTH];
  int written;
  return EVP_CipherFinal_ex(cipher, nothing, &written) == 1;
}

ADDON_FUNCTION(seal_gcm) {
  message_t m;
  if (!transform(env, info, 1, &m)) return NULL;
  bool done = finish(m.cipher) && EVP_CIPHER_CTX_ctrl(m.cipher, EVP_CTRL_GCM_GET_TAG, TAG_SIZE, m.tag.data) == 1;
  return done ? NULL : throw_errno(env, EIO);
}

ADDON_FUNCTION(open_gcm) {
  message_t m;
  if (!transform(env, info, 0, &m)) return NULL;
  bool authentic = EVP_CIPHER_CTX_ctrl(m.cipher, EVP_CTRL_GCM_SET_TAG, TAG_SIZE, m.tag.data) == 1 && finish(m.cipher);
  // Node's TLS reads the same queue of errors.
  if (!authentic) ERR_clear_error();
  napi_value result = NULL;
  napi_get_boolean(env, authentic, &result);
  return result;
}
#endif
