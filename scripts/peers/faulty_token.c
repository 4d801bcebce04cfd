/* SoftHSM behind the fault that $FAULT names, for those that it cannot show by itself. */

#include <dlfcn.h>
#include <p11-kit/pkcs11.h>
#include <stdlib.h>
#include <string.h>

static CK_FUNCTION_LIST *real;
static CK_FUNCTION_LIST ours;

static int has(const char *fault) {
    const char *wanted = getenv("FAULT");
    return wanted && strcmp(wanted, fault) == 0;
}

static CK_RV sign_init(CK_SESSION_HANDLE session, CK_MECHANISM *mechanism, CK_OBJECT_HANDLE key) {
    static int calls;
    CK_MECHANISM of_digest = {CKM_ECDSA, NULL, 0};
    if (has("memory"))
        return CKR_DEVICE_MEMORY;
    if (has("lost-session") && ++calls % 3 == 0)
        real->C_CloseSession(session);
    if (has("hashes-itself"))
        return mechanism->mechanism == CKM_ECDSA_SHA256 ? real->C_SignInit(session, &of_digest, key) : CKR_MECHANISM_INVALID;
    return real->C_SignInit(session, mechanism, key);
}

static CK_RV sign(CK_SESSION_HANDLE session, CK_BYTE *data, CK_ULONG length, CK_BYTE *out, CK_ULONG *out_length) {
    CK_MECHANISM sha256 = {CKM_SHA256, NULL, 0};
    CK_SESSION_INFO info;
    CK_SESSION_HANDLE second;
    CK_BYTE digest[32];
    CK_ULONG digest_length = sizeof digest;
    if (!has("hashes-itself"))
        return real->C_Sign(session, data, length, out, out_length);
    real->C_GetSessionInfo(session, &info);
    real->C_OpenSession(info.slotID, CKF_SERIAL_SESSION, NULL, NULL, &second);
    real->C_DigestInit(second, &sha256);
    real->C_Digest(second, data, length, digest, &digest_length);
    real->C_CloseSession(second);
    return real->C_Sign(session, digest, digest_length, out, out_length);
}

CK_RV C_GetFunctionList(CK_FUNCTION_LIST **list) {
    CK_C_GetFunctionList get = (CK_C_GetFunctionList)dlsym(dlopen(SOFTHSM, RTLD_NOW), "C_GetFunctionList");
    get(&real);
    ours = *real;
    ours.C_SignInit = sign_init;
    ours.C_Sign = sign;
    *list = &ours;
    return CKR_OK;
}
