<!--
  For NavigateToPose on a robot that takes turns with others, from Nav2 Jazzy on.

  A plan or a command that fails is tried again half a second later, and is not counted as a
  recovery. After 60 failures the costmaps are cleared, and after 60 more the robot backs up.
  It never spins. It gives up after ten such rounds, or at once if the goal is off the map.
-->
<root BTCPP_format="4" main_tree_to_execute="NavigateAndWait">
  <BehaviorTree ID="NavigateAndWait">
    <RecoveryNode name="BackUpInTheEnd" number_of_retries="9">
      <RecoveryNode name="ClearAfterAWhile" number_of_retries="1">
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
            <!-- 201: there is no such planner. 204: the goal is off the map. -->
            <Inverter><AreErrorCodesPresent error_code="{compute_path_error_code}" error_codes_to_check="201;204"/></Inverter>
            <Delay delay_msec="500"><AlwaysSuccess/></Delay>
          </Sequence>
        </RecoveryNode>
        <Sequence>
          <Inverter><AreErrorCodesPresent error_code="{compute_path_error_code}" error_codes_to_check="201;204"/></Inverter>
          <ClearEntireCostmap service_name="global_costmap/clear_entirely_global_costmap"/>
          <ClearEntireCostmap service_name="local_costmap/clear_entirely_local_costmap"/>
        </Sequence>
      </RecoveryNode>
      <Sequence>
        <Inverter><AreErrorCodesPresent error_code="{compute_path_error_code}" error_codes_to_check="201;204"/></Inverter>
        <ForceSuccess><BackUp backup_dist="0.30" backup_speed="0.15"/></ForceSuccess>
      </Sequence>
    </RecoveryNode>
  </BehaviorTree>
</root>
