<!--
  For NavigateToPose on a robot that takes turns with others, on Nav2 Humble.

  A plan or a command that fails is tried again half a second later, and is not counted as a
  recovery. After 60 failures the costmaps are cleared, and after 60 more the robot backs up.
  It never spins. It gives up after ten such rounds.
-->
<root main_tree_to_execute="NavigateAndWait">
  <BehaviorTree ID="NavigateAndWait">
    <RecoveryNode name="BackUpInTheEnd" number_of_retries="9">
      <RecoveryNode name="ClearAfterAWhile" number_of_retries="1">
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
          <ClearEntireCostmap service_name="global_costmap/clear_entirely_global_costmap"/>
          <ClearEntireCostmap service_name="local_costmap/clear_entirely_local_costmap"/>
        </Sequence>
      </RecoveryNode>
      <ForceSuccess><BackUp backup_dist="0.30" backup_speed="0.05"/></ForceSuccess>
    </RecoveryNode>
  </BehaviorTree>
</root>
