<!--
  For NavigateToPose on a robot that takes turns with others, from Nav2 1.3.6 (Jazzy) on.

  A plan or a command that fails is tried again half a second later, and is not counted as a
  recovery. After every 60 failures the costmaps are cleared; each fourth time, the robot backs up
  instead. It never spins. It gives up after five such rounds, or at once if the goal is off
  the map.
-->
<root BTCPP_format="4" main_tree_to_execute="NavigateAndWait">
  <BehaviorTree ID="NavigateAndWait">
    <RecoveryNode name="BackUpInTheEnd" number_of_retries="4">
      <RecoveryNode name="ClearAfterAWhile" number_of_retries="3">
        <RecoveryNode name="TryAgain" number_of_retries="60">
          <PipelineSequence>
            <ControllerSelector topic_name="controller_selector" default_controller="FollowPath" selected_controller="{selected_controller}"/>
            <PlannerSelector topic_name="planner_selector" default_planner="GridBased" selected_planner="{selected_planner}"/>
            <RateController hz="1.0">
              <ComputePathToPose planner_id="{selected_planner}" goal="{goal}" path="{path}" error_code_id="{compute_path_error_code}"/>
            </RateController>
            <FollowPath controller_id="{selected_controller}" path="{path}" error_code_id="{follow_path_error_code}"/>
          </PipelineSequence>
          <Sequence>
            <!-- 201 and 101: there is no such planner or controller. 204: the goal is off the map. -->
            <Inverter><AreErrorCodesPresent error_code="{compute_path_error_code}" error_codes_to_check="201;204"/></Inverter>
            <Inverter><AreErrorCodesPresent error_code="{follow_path_error_code}" error_codes_to_check="101"/></Inverter>
            <Delay delay_msec="500"><AlwaysSuccess/></Delay>
          </Sequence>
        </RecoveryNode>
        <Sequence>
          <ForceSuccess><ClearEntireCostmap service_name="global_costmap/clear_entirely_global_costmap"/></ForceSuccess>
          <ForceSuccess><ClearEntireCostmap service_name="local_costmap/clear_entirely_local_costmap"/></ForceSuccess>
        </Sequence>
      </RecoveryNode>
      <Sequence>
        <Inverter><AreErrorCodesPresent error_code="{compute_path_error_code}" error_codes_to_check="201;204"/></Inverter>
        <Inverter><AreErrorCodesPresent error_code="{follow_path_error_code}" error_codes_to_check="101"/></Inverter>
        <ForceSuccess><BackUp backup_dist="0.30" backup_speed="0.15"/></ForceSuccess>
      </Sequence>
    </RecoveryNode>
  </BehaviorTree>
</root>
