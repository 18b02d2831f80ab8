<!--
  For NavigateToPose on a robot that takes turns with others, on Nav2 Humble.

  A plan or a command that fails is tried again half a second later, and is not counted as a
  recovery. After every 60 failures the costmaps are cleared; each fourth time, the robot backs up
  instead. It never spins. It gives up after five such rounds.
-->
<root main_tree_to_execute="NavigateAndWait">
  <BehaviorTree ID="NavigateAndWait">
    <RecoveryNode name="BackUpInTheEnd" number_of_retries="4">
      <RecoveryNode name="ClearAfterAWhile" number_of_retries="3">
        <RecoveryNode name="TryAgain" number_of_retries="60">
          <PipelineSequence>
            <RateController hz="1.0">
              <ComputePathToPose planner_id="GridBased" goal="{goal}" path="{path}"/>
            </RateController>
            <FollowPath controller_id="FollowPath" path="{path}"/>
          </PipelineSequence>
          <Delay delay_msec="500"><AlwaysSuccess/></Delay>
        </RecoveryNode>
        <Sequence>
          <ForceSuccess><ClearEntireCostmap service_name="global_costmap/clear_entirely_global_costmap"/></ForceSuccess>
          <ForceSuccess><ClearEntireCostmap service_name="local_costmap/clear_entirely_local_costmap"/></ForceSuccess>
        </Sequence>
      </RecoveryNode>
      <ForceSuccess><BackUp backup_dist="0.30" backup_speed="0.05"/></ForceSuccess>
    </RecoveryNode>
  </BehaviorTree>
</root>
