/* How the partitions spread. */
#include "controlplane/cluster/quota.h"
#include "tests/unit/harness.h"

static struct roster roster;

/* Member N has the run N + 1. */
static void enrol(size_t count)
{
    roster = (struct roster){.member_count = count};
    for (size_t i = 0; i < count; i++)
        roster.members[i] = (struct member){.run = (int64_t)i + 1,
                                            .lease_left_ms = 1,
                                            .max_partitions = PARTITIONS,
                                            .standing.state = MEMBER_SERVING};
}

TEST(any_number_of_nodes_share_all_the_partitions_evenly)
{
    for (size_t count = 1; count <= MEMBERS_MAX; count++) {
        unsigned total = 0;

        enrol(count);
        for (int64_t run = 1; run <= (int64_t)count; run++) {
            total += roster_quota(&roster, run);
            CU_ASSERT(roster_quota(&roster, run) - PARTITIONS / count <= 1);
        }
        CU_ASSERT_EQUAL(total, PARTITIONS);
    }
}

TEST(a_starting_node_counts_only_for_itself_and_a_draining_one_only_as_the_last)
{
    enrol(3);
    roster.members[1].standing.state = MEMBER_STARTING;
    roster.members[2].standing.state = MEMBER_DRAINING;
    CU_ASSERT(roster_quota(&roster, 1) == 256 && roster_quota(&roster, 2) == 128);
    CU_ASSERT_EQUAL(roster_quota(&roster, 3), 0);
    roster.members[0].run = 0;
    CU_ASSERT_EQUAL(roster_quota(&roster, 3), 256);
}

TEST(what_one_node_has_no_room_for_goes_to_the_others_and_then_to_a_draining_one)
{
    enrol(3);
    roster.members[0].max_partitions = 10;
    CU_ASSERT(roster_quota(&roster, 1) == 10 && roster_quota(&roster, 2) == 123);
    roster.members[1].max_partitions = 200;
    roster.members[2].standing.state = MEMBER_DRAINING;
    CU_ASSERT(roster_quota(&roster, 2) == 200 && roster_quota(&roster, 3) == 46);
}

TEST(a_partition_is_unserved_until_it_is_loaded_and_once_its_lease_has_run_out)
{
    enrol(2);
    for (unsigned partition = 6; partition < PARTITIONS; partition++)
        roster.partitions[partition].run = partition < 106 ? 1 : 2;
    roster.members[0].standing.partitions = 106;
    roster.members[1].standing.partitions = 140;
    CU_ASSERT_EQUAL(roster_unserved(&roster), 6 + 10);
    roster.members[0].lease_left_ms = -1;
    CU_ASSERT_EQUAL(roster_unserved(&roster), 106 + 10);
}

TEST(the_more_subscribers_the_fewer_partitions_move_at_once)
{
    static const unsigned expected[][3] = {{0, 16, 256}, {10000000, 6, 15}, {100000000, 1, 1}};

    enrol(1);
    for (size_t i = 0; i < COUNT_OF(expected); i++) {
        roster.members[0].standing.subscribers = expected[i][0];
        CU_ASSERT_EQUAL(roster_stride(&roster), expected[i][1]);
        CU_ASSERT_EQUAL(roster_load_stride(&roster), expected[i][2]);
    }
}
