#include "store/embedded/sqlite.h"

#include <sqlite3.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/file.h"
#include "store/state_dir.h"

enum {
	APPLICATION_ID = 0x44494441, /* "DIDA" */
	FORMAT_VERSION = 1,
};

static const char schema[] =
	"CREATE TABLE records (key BLOB NOT NULL UNIQUE, value BLOB NOT NULL, expires INTEGER);"
	"CREATE INDEX expiring ON records (expires) WHERE expires IS NOT NULL;"
	"CREATE TABLE flagged (key BLOB PRIMARY KEY) WITHOUT ROWID;"
	"PRAGMA application_id = 0x44494441; PRAGMA user_version = 1";

static const char tuning[] = "PRAGMA synchronous = FULL; PRAGMA temp_store = MEMORY;"
			     "PRAGMA trusted_schema = OFF; PRAGMA cache_size = -32768;"
			     "PRAGMA wal_autocheckpoint = 4096;"
			     "PRAGMA journal_size_limit = 33554432";

enum statement {
	BEGIN,
	COMMIT,
	FIND,
	LIST,
	LIST_ALL,
	CREATE,
	REPLACE,
	DELETE,
	PURGE,
	FLAG,
	LIST_FLAGGED,
	CLEAR_FLAGS,
	STATEMENT_COUNT
};

/* In all of them ?1 is the key, ?2 the time, ?3 what is expected, ?4 the value, ?5 its expiry. */
#define LIVE " AND (expires IS NULL OR expires > ?2)"
static const char *const texts[STATEMENT_COUNT] = {
	[BEGIN] = "BEGIN IMMEDIATE",
	[COMMIT] = "COMMIT",
	[FIND] = "SELECT key, value, expires FROM records WHERE key = ?1" LIVE,
	[LIST] = "SELECT key, value, expires FROM records WHERE key >= ?1" LIVE " ORDER BY key",
	[LIST_ALL] = "SELECT key, value, expires FROM records",
	[CREATE] = "INSERT INTO records VALUES (?1, ?4, nullif(?5, 0)) ON CONFLICT (key) DO UPDATE"
		   " SET value = ?4, expires = nullif(?5, 0) WHERE expires <= ?2",
	[REPLACE] = "UPDATE records SET value = ?4, expires = nullif(?5, 0)"
		    " WHERE key = ?1 AND value = ?3" LIVE,
	[DELETE] = "DELETE FROM records WHERE key = ?1 AND value = ?3" LIVE,
	[PURGE] = "DELETE FROM records WHERE rowid IN"
		  " (SELECT rowid FROM records WHERE expires <= ?2 LIMIT 2048)",
	[FLAG] = "INSERT OR IGNORE INTO flagged VALUES (?1)",
	[LIST_FLAGGED] = "SELECT key, value, expires FROM flagged LEFT JOIN records USING (key)",
	[CLEAR_FLAGS] = "DELETE FROM flagged",
};

struct sqlite_db {
	sqlite3 *sqlite;
	struct buffer path;
	unsigned timeout_ms;
	sqlite3_stmt *statements[STATEMENT_COUNT];
};

static bool explain(const struct sqlite_db *db, struct fault *why)
{
	return refuse(why, FAULT_STORE_UNAVAILABLE, "%s: %s", buffer_text(&db->path),
		      sqlite3_errmsg(db->sqlite));
}

static void bind_bytes(sqlite3_stmt *s, int index, struct slice bytes)
{
	sqlite3_bind_blob(s, index, bytes.len > 0 ? (const void *)bytes.ptr : "", (int)bytes.len,
			  SQLITE_STATIC);
}

static void bind_all(sqlite3_stmt *s, const struct store_change *change, int64_t now_ms)
{
	int count = sqlite3_bind_parameter_count(s);

	if (count >= 1)
		bind_bytes(s, 1, change->key);
	if (count >= 2)
		sqlite3_bind_int64(s, 2, now_ms);
	if (count >= 3)
		bind_bytes(s, 3, change->expected);
	if (count >= 5) {
		bind_bytes(s, 4, change->value);
		sqlite3_bind_int64(s, 5, change->expires_ms);
	}
}

static struct slice column(sqlite3_stmt *s, int index)
{
	const void *bytes = sqlite3_column_blob(s, index);

	return slice_from(bytes, bytes == NULL ? 0 : (size_t)sqlite3_column_bytes(s, index));
}

static bool query(struct sqlite_db *db, enum statement which, const struct store_change *change,
		  int64_t now_ms, sqlite_db_record_fn *each, void *caller, struct fault *why)
{
	sqlite3_stmt *s = db->statements[which];
	int code;

	bind_all(s, change, now_ms);
	while ((code = sqlite3_step(s)) == SQLITE_ROW && each != NULL) {
		struct store_record record = { .key = column(s, 0),
					       .value = column(s, 1),
					       .expires_ms = sqlite3_column_int64(s, 2) };

		code = sqlite3_errcode(db->sqlite) == SQLITE_NOMEM ? SQLITE_NOMEM : SQLITE_ROW;
		if (code != SQLITE_ROW || !each(caller, &record))
			break;
	}
	bool done = code == SQLITE_ROW || code == SQLITE_DONE || explain(db, why);
	sqlite3_reset(s);
	return done;
}

static bool execute(struct sqlite_db *db, enum statement which, struct fault *why)
{
	return query(db, which, &(struct store_change){ 0 }, 0, NULL, NULL, why);
}

bool sqlite_db_begin(struct sqlite_db *db, struct fault *why)
{
	return execute(db, BEGIN, why);
}

bool sqlite_db_commit(struct sqlite_db *db, struct fault *why)
{
	return execute(db, COMMIT, why);
}

void sqlite_db_roll_back(struct sqlite_db *db)
{
	if (!sqlite3_get_autocommit(db->sqlite))
		sqlite3_exec(db->sqlite, "ROLLBACK", NULL, NULL, NULL);
}

static bool deny_match(void *matched, const struct store_record *record)
{
	(void)record;
	*(bool *)matched = false;
	return false;
}

bool sqlite_db_swap(struct sqlite_db *db, const struct store_change *change, int64_t now_ms,
		    bool *matched, struct fault *why)
{
	enum statement which = REPLACE;

	if (change->value.len == 0)
		which = DELETE;
	else if (change->expected.len == 0)
		which = CREATE;

	*matched = true;
	if (change->expected.len == 0 && change->value.len == 0)
		return sqlite_db_find(db, change->key, now_ms, deny_match, matched, why);
	if (!query(db, which, change, now_ms, NULL, NULL, why))
		return false;
	*matched = sqlite3_changes(db->sqlite) > 0;
	return true;
}

bool sqlite_db_purge(struct sqlite_db *db, int64_t now_ms, struct fault *why)
{
	return query(db, PURGE, &(struct store_change){ 0 }, now_ms, NULL, NULL, why);
}

bool sqlite_db_find(struct sqlite_db *db, struct slice key, int64_t now_ms,
		    sqlite_db_record_fn *each, void *caller, struct fault *why)
{
	return query(db, FIND, &(struct store_change){ .key = key }, now_ms, each, caller, why);
}

bool sqlite_db_list(struct sqlite_db *db, struct slice first, int64_t now_ms,
		    sqlite_db_record_fn *each, void *caller, struct fault *why)
{
	return query(db, LIST, &(struct store_change){ .key = first }, now_ms, each, caller, why);
}

bool sqlite_db_list_all(struct sqlite_db *db, sqlite_db_record_fn *each, void *caller,
			struct fault *why)
{
	return query(db, LIST_ALL, &(struct store_change){ 0 }, 0, each, caller, why);
}

bool sqlite_db_flag(struct sqlite_db *db, struct slice key, struct fault *why)
{
	return query(db, FLAG, &(struct store_change){ .key = key }, 0, NULL, NULL, why);
}

bool sqlite_db_list_flagged(struct sqlite_db *db, sqlite_db_record_fn *each, void *caller,
			    struct fault *why)
{
	return query(db, LIST_FLAGGED, &(struct store_change){ 0 }, 0, each, caller, why);
}

bool sqlite_db_clear_flags(struct sqlite_db *db, struct fault *why)
{
	return execute(db, CLEAR_FLAGS, why);
}

/* SQLite's own waiting backs off so far that a busy writer would starve the other. */
static int keep_waiting(void *database, int attempts)
{
	usleep(US_PER_MS);
	return (unsigned)attempts < ((struct sqlite_db *)database)->timeout_ms;
}

static bool run_script(struct sqlite_db *db, const char *script, struct fault *why)
{
	return sqlite3_exec(db->sqlite, script, NULL, NULL, NULL) == SQLITE_OK || explain(db, why);
}

/* SQLite gives its other files the mode and the owner of this one. */
static bool connect_to(struct sqlite_db *db, const char *directory, struct fault *why)
{
	int fd = -1;
	bool exists = state_dir_open(directory, STATE_DATABASE, &fd, why);

	file_close(&fd);
	if (!exists)
		return false;
	char *real = realpath(directory, NULL);
	if (real == NULL)
		return file_error(directory, why);
	buffer_printf(&db->path, "%s/" STATE_DATABASE, real);
	free(real);
	if (!buffer_check(&db->path, why))
		return false;
	if (sqlite3_open_v2(buffer_text(&db->path), &db->sqlite,
			    SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX | SQLITE_OPEN_NOFOLLOW,
			    NULL) != SQLITE_OK)
		return explain(db, why);
	sqlite3_busy_handler(db->sqlite, keep_waiting, db);
	return run_script(db, tuning, why);
}

static bool check_format(struct sqlite_db *db, bool *is_new, struct fault *why)
{
	static const char text[] = "SELECT *, (SELECT count(*) FROM sqlite_schema)"
				   " FROM pragma_application_id, pragma_user_version";
	sqlite3_stmt *s = NULL;
	bool known = (sqlite3_prepare_v2(db->sqlite, text, -1, &s, NULL) == SQLITE_OK &&
		      sqlite3_step(s) == SQLITE_ROW) ||
		     explain(db, why);
	int application = sqlite3_column_int(s, 0);
	int version = sqlite3_column_int(s, 1);

	*is_new = application == 0 && sqlite3_column_int(s, 2) == 0;
	sqlite3_finalize(s);
	if (!known || *is_new)
		return known;
	if (application != APPLICATION_ID || version < 1)
		return refuse(why, FAULT_BAD_FILE, "%s is not a database of didauthd",
			      buffer_text(&db->path));
	if (version > FORMAT_VERSION)
		return refuse(why, FAULT_BAD_FILE,
			      "%s has format %d, from a newer didauthd; this one reads format %d. "
			      "Upgrade, or import a backup into an empty state_dir",
			      buffer_text(&db->path), version, FORMAT_VERSION);
	return true;
}

/* Nothing is written until the format is known. Another process may be creating it too. */
static bool set_up(struct sqlite_db *db, struct fault *why)
{
	bool is_new;

	if (!check_format(db, &is_new, why) || !run_script(db, "PRAGMA journal_mode = WAL", why))
		return false;
	if (is_new) {
		if (!run_script(db, texts[BEGIN], why) || !check_format(db, &is_new, why))
			return false;
		if (is_new && !run_script(db, schema, why))
			return false;
		if (!run_script(db, texts[COMMIT], why))
			return false;
	}
	for (size_t i = 0; i < STATEMENT_COUNT; i++)
		if (sqlite3_prepare_v3(db->sqlite, texts[i], -1, SQLITE_PREPARE_PERSISTENT,
				       &db->statements[i], NULL) != SQLITE_OK)
			return explain(db, why);
	return true;
}

struct sqlite_db *sqlite_db_open(const char *directory, unsigned timeout_ms, struct fault *why)
{
	struct sqlite_db *db = calloc(1, sizeof(*db));

	if (db == NULL) {
		(void)out_of_memory(why);
		return NULL;
	}
	db->timeout_ms = timeout_ms;
	if (connect_to(db, directory, why) && set_up(db, why))
		return db;
	if (sqlite3_errcode(db->sqlite) == SQLITE_NOTADB)
		why->code = FAULT_BAD_FILE;
	sqlite_db_close(db);
	return NULL;
}

void sqlite_db_close(struct sqlite_db *db)
{
	if (db == NULL)
		return;
	for (size_t i = 0; i < STATEMENT_COUNT; i++)
		sqlite3_finalize(db->statements[i]);
	sqlite3_close(db->sqlite);
	buffer_free(&db->path);
	free(db);
}
