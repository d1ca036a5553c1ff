#include <ctype.h>

#include "controlplane/store/ledger.h"

enum {
    PROFILE_POINTER_SIZE = sizeof(struct profile *)
};

static int compare_names(struct span a, struct span b)
{
    return a.len != b.len || a.len == 0 ? THREE_WAY(a.len, b.len) : memcmp(a.data, b.data, a.len);
}

/* Where the name is, or would be. */
static size_t position(const struct ledger *ledger, struct span name)
{
    struct profile *const *profiles = ledger->profiles.items;
    size_t low = 0, high = ledger->profiles.count;

    while (low < high) {
        size_t middle = (low + high) / 2;
        if (compare_names(span_of_text(profile_name(profiles[middle])), name) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

const struct profile *ledger_find_profile(const struct ledger *ledger, struct span name)
{
    struct profile *const *profiles = ledger->profiles.items;
    size_t at = position(ledger, name);
    bool found =
        at < ledger->profiles.count && span_equal(span_of_text(profile_name(profiles[at])), name);

    return found ? profiles[at] : NULL;
}

/* So that nothing can fail after a commit. */
static bool make_room(struct ledger *ledger, struct error *error)
{
    return vector_reserve(&ledger->profiles, PROFILE_POINTER_SIZE, error) &&
           vector_reserve(&ledger->retired, PROFILE_POINTER_SIZE, error);
}

static void insert(struct ledger *ledger, struct profile *profile)
{
    struct profile **profiles = ledger->profiles.items;
    size_t at = position(ledger, span_of_text(profile_name(profile)));

    memmove(profiles + at + 1, profiles + at,
            (ledger->profiles.count++ - at) * PROFILE_POINTER_SIZE);
    profiles[at] = profile;
}

static struct profile *take_out(struct ledger *ledger, const struct profile *profile)
{
    struct profile **profiles = ledger->profiles.items;
    size_t at = position(ledger, span_of_text(profile_name(profile)));
    struct profile *taken = profiles[at];

    memmove(profiles + at, profiles + at + 1,
            (--ledger->profiles.count - at) * PROFILE_POINTER_SIZE);
    return taken;
}

static void retire(struct ledger *ledger, const struct profile *profile)
{
    struct profile **retired = ledger->retired.items;

    retired[ledger->retired.count++] = take_out(ledger, profile);
}

static bool load_profile(void *context, const char *name, struct span source, struct error *error)
{
    struct ledger *ledger = context;
    struct profile *profile =
        make_room(ledger, error) ? profile_compile(name, source, error) : NULL;

    if (!profile)
        return error_prefix(error, "stored profile %s", printable(span_of_text(name)).text);
    insert(ledger, profile);
    return true;
}

bool ledger_load_profiles(struct ledger *ledger, struct error *error)
{
    uint8_t buffer[PROFILE_MAX];
    struct writer source = writer_on(buffer, sizeof buffer);

    if (!STORE(ledger->store, each_profile, load_profile, ledger, error))
        return false;
    if (ledger_find_profile(ledger, span_of_text(PROFILE_DEFAULT_NAME)))
        return true;
    profile_put_default(&source);
    return load_profile(ledger, PROFILE_DEFAULT_NAME, writer_span(&source), error) &&
           STORE(ledger->store, put_profile, PROFILE_DEFAULT_NAME, writer_span(&source), error);
}

static bool name_is_valid(const char *name)
{
    size_t len = 0;

    while (isalnum((uint8_t)name[len]) || (len > 0 && name[len] && strchr("._-", name[len])))
        len++;
    return len > 0 && len <= PROFILE_NAME_MAX && name[len] == '\0';
}

static bool may_put(const struct ledger *ledger, const char *name, const struct profile *old,
                    struct fault *fault)
{
    if (!name_is_valid(name))
        return fault_set(fault, FAULT_INVALID,
                         "a profile's name is a letter or a digit, and up to %d more of those or "
                         "of . _ -",
                         PROFILE_NAME_MAX - 1);
    if (!old && ledger->profiles.count >= PROFILES_MAX)
        return fault_set(fault, FAULT_CONFLICT, "there are already %d profiles", PROFILES_MAX);
    return true;
}

struct user_check {
    const struct profile *profile;
    struct fault *fault;
};

static bool check_user(void *context, const struct stored_subscriber *user, struct error *error)
{
    struct user_check *check = context;

    if (ledger_check_overrides(check->profile, &user->row, error))
        return true;
    error_prefix(error, "with the overrides of subscriber %s", digits_text(user->row.imsi).text);
    return fault_mark(check->fault, FAULT_CONFLICT);
}

bool ledger_put_profile(struct ledger *ledger, const char *name, struct span source,
                        struct fault *fault)
{
    const struct profile *old = ledger_find_profile(ledger, span_of_text(name));
    struct error *error = &fault->error;

    if (!may_put(ledger, name, old, fault))
        return false;
    if (old && span_equal(profile_source(old), source))
        return true;

    struct profile *new = profile_compile(name, source, error);
    struct user_check check = {new, fault};
    if (!new)
        return fault_mark(fault, FAULT_INVALID);
    if (!make_room(ledger, error) || !STORE(ledger->store, begin, error) ||
        (old && !STORE(ledger->store, each_profile_user, name, true, check_user, &check, error)) ||
        !STORE(ledger->store, put_profile, name, source, error) ||
        !STORE(ledger->store, commit, error)) {
        profile_free(new);
        return false;
    }
    if (old) {
        tables_replace_profile(ledger->dataplane, old, new);
        retire(ledger, old);
    }
    insert(ledger, new);
    return true;
}

static bool refuse_user(void *context, const struct stored_subscriber *user, struct error *error)
{
    error_set(error, "profile %s is in use, by subscriber %s for one",
              printable(user->row.profile).text, digits_text(user->row.imsi).text);
    return fault_mark(context, FAULT_CONFLICT);
}

bool ledger_delete_profile(struct ledger *ledger, const struct profile *profile,
                           struct fault *fault)
{
    const char *name = profile_name(profile);
    struct error *error = &fault->error;

    if (strcmp(name, PROFILE_DEFAULT_NAME) == 0)
        return fault_set(fault, FAULT_CONFLICT, "profile %s can be changed but not deleted", name);
    if (!make_room(ledger, error) || !STORE(ledger->store, begin, error) ||
        !STORE(ledger->store, each_profile_user, name, false, refuse_user, fault, error) ||
        !STORE(ledger->store, delete_profile, name, error) || !STORE(ledger->store, commit, error))
        return false;
    retire(ledger, profile);
    return true;
}

struct staged_profile {
    struct profile *new;
    bool replaces; /* the last of the retired */
};

bool ledger_stage_profile(struct ledger *ledger, const char *name, struct span source,
                          bool *differs, struct fault *fault)
{
    const struct profile *old = ledger_find_profile(ledger, span_of_text(name));
    struct error *error = &fault->error;
    struct fault use = {0};

    *differs = false;
    if (old && span_equal(profile_source(old), source))
        return true;
    if (old && !STORE(ledger->store, each_profile_user, name, false, refuse_user, &use, error))
        return *differs = use.kind == FAULT_CONFLICT;
    if (!may_put(ledger, name, old, fault))
        return false;

    struct staged_profile staged = {profile_compile(name, source, error), old != NULL};
    if (!staged.new)
        return fault_mark(fault, FAULT_INVALID);
    if (!make_room(ledger, error) || !STORE(ledger->store, put_profile, name, source, error) ||
        !vector_add(&ledger->staged, &staged, sizeof staged, error)) {
        profile_free(staged.new);
        return false;
    }
    if (old)
        retire(ledger, old);
    insert(ledger, staged.new);
    return true;
}

void ledger_undo_profiles(struct ledger *ledger)
{
    const struct staged_profile *staged = ledger->staged.items;
    struct profile **retired = ledger->retired.items;

    while (ledger->staged.count > 0) {
        struct staged_profile last = staged[--ledger->staged.count];

        profile_free(take_out(ledger, last.new));
        if (last.replaces)
            insert(ledger, retired[--ledger->retired.count]);
    }
}

struct profile_follow {
    struct ledger *ledger;
    struct profile_update *update;
};

static bool follow_profile(void *context, const char *name, struct span source, struct error *error)
{
    struct ledger *ledger = ((struct profile_follow *)context)->ledger;
    struct profile_update *update = ((struct profile_follow *)context)->update;
    const struct profile *old = ledger_find_profile(ledger, span_of_text(name));

    if (old && span_equal(profile_source(old), source))
        return vector_add(&update->kept, &old, PROFILE_POINTER_SIZE, error);

    struct profile *new = profile_compile(name, source, error);
    if (!new)
        return error_prefix(error, "stored profile %s", printable(span_of_text(name)).text);
    if (!make_room(ledger, error) ||
        !vector_add(&update->kept, &new, PROFILE_POINTER_SIZE, error) ||
        (old && !vector_add(&update->replaced, &old, PROFILE_POINTER_SIZE, error))) {
        profile_free(new);
        return false;
    }
    if (old)
        retire(ledger, old);
    insert(ledger, new);
    return true;
}

bool ledger_begin_profiles(struct ledger *ledger, struct profile_update *update,
                           struct error *error)
{
    return STORE(ledger->store, each_profile, follow_profile,
                 &(struct profile_follow){ledger, update}, error);
}

static int compare_addresses(const void *a, const void *b)
{
    return THREE_WAY(*(const uintptr_t *)a, *(const uintptr_t *)b);
}

/* One that there is no memory to retire stays until the next change of a profile. */
static void retire_deleted(struct ledger *ledger, struct vector *kept)
{
    struct error ignored;

    vector_sort(kept, PROFILE_POINTER_SIZE, compare_addresses);
    for (size_t i = ledger->profiles.count; kept->count > 0 && i-- > 0;) {
        const struct profile *profile = ((struct profile **)ledger->profiles.items)[i];

        if (!bsearch(&profile, kept->items, kept->count, PROFILE_POINTER_SIZE, compare_addresses) &&
            make_room(ledger, &ignored))
            retire(ledger, profile);
    }
}

void ledger_end_profiles(struct ledger *ledger, struct profile_update *update, bool whole)
{
    struct profile *const *replaced = update->replaced.items;

    for (size_t i = 0; i < update->replaced.count; i++)
        tables_replace_profile(
            ledger->dataplane, replaced[i],
            ledger_find_profile(ledger, span_of_text(profile_name(replaced[i]))));
    if (whole)
        retire_deleted(ledger, &update->kept);
    free(update->replaced.items);
    free(update->kept.items);
}

static void free_all(struct vector *vector)
{
    struct profile **profiles = vector->items;

    for (size_t i = 0; i < vector->count; i++)
        profile_free(profiles[i]);
    free(profiles);
    *vector = (struct vector){0};
}

void ledger_reclaim_profiles(struct ledger *ledger)
{
    if (ledger->retired.count > 0 && tables_changes_pending(ledger->dataplane) == 0)
        free_all(&ledger->retired);
}

void ledger_free_profiles(struct ledger *ledger)
{
    free(ledger->staged.items);
    free_all(&ledger->profiles);
    free_all(&ledger->retired);
}
